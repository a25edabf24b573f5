import { useRef, useState } from "react";
import type { AppContract } from "../../../protocol/app/contract.js";
import type { CommandInput, CommandName, CommandStatus } from "../../kit/index.js";
import { useClient } from "../hooks.js";

/** What has been asked of a device, and is not yet done. */
interface Wanted {
  on?: boolean;
  celsius?: number;
}

interface Commands {
  /** Of the newest command alone. Unset while the server has not taken it. */
  status?: CommandStatus;
  error?: Error;
  /** Set while a command is under way. */
  wanted?: Wanted;
  isUpdating?: boolean;
}

type Send = <N extends CommandName<AppContract>>(
  name: N,
  args: CommandInput<AppContract, N>,
  wanted?: Wanted,
) => void;

export function useCommands(device: string): [Commands, Send] {
  const client = useClient();
  const [commands, setCommands] = useState<Commands>({});
  const newest = useRef(0);

  const send: Send = (name, args, wanted) => {
    const number = ++newest.current;
    const update = (next: (now: Commands) => Commands): void => {
      if (number === newest.current) setCommands(next);
    };
    update((now) => ({
      wanted: { ...now.wanted, ...wanted },
      isUpdating: now.isUpdating || name === "updateFirmware",
    }));
    client
      .command(device, name, args, { onStatus: (status) => update((now) => ({ ...now, status })) })
      .then(
        (status) => update(() => ({ status })),
        (error: Error) => update(() => ({ error })),
      );
  };
  return [commands, send];
}
