import { useState, type ReactNode, type SubmitEvent } from "react";
import { readForm } from "../parts/form.js";
import { Room } from "./Room.js";

export function ChatPage(): ReactNode {
  const [room, setRoom] = useState(new URLSearchParams(location.search).get("room") ?? "lobby");
  const [rooms, setRooms] = useState(new Set(["lobby", "help", "random", room]));

  function enter(name: string): void {
    setRooms(new Set(rooms).add(name));
    setRoom(name);
    const url = new URL(location.href);
    url.searchParams.set("room", name);
    history.replaceState(null, "", url);
  }

  function submit(event: SubmitEvent<HTMLFormElement>): void {
    const name = readForm(event)("room").trim();
    if (name) enter(name);
    event.currentTarget.reset();
  }

  return (
    <div className="card chat">
      <nav className="rooms" aria-label="Rooms">
        {[...rooms].map((name) => (
          <button key={name} aria-current={name === room} onClick={() => enter(name)}>
            {name}
          </button>
        ))}
        <form onSubmit={submit}>
          <input name="room" aria-label="Join a room" placeholder="Join a room…" maxLength={40} />
        </form>
      </nav>
      <Room key={room} name={room} />
    </div>
  );
}
