import { useEffect, useState, type MouseEvent } from "react";

/** All the routing that three pages need. Give `follow` to a link's `onClick`. */
export function usePath(): [path: string, follow: (click: MouseEvent<HTMLAnchorElement>) => void] {
  const [path, setPath] = useState(location.pathname);

  useEffect(() => {
    const update = (): void => setPath(location.pathname);
    addEventListener("popstate", update);
    return () => removeEventListener("popstate", update);
  }, []);

  function follow(click: MouseEvent<HTMLAnchorElement>): void {
    if (click.metaKey || click.ctrlKey || click.shiftKey) return;
    click.preventDefault();
    history.pushState(null, "", click.currentTarget.pathname + location.search);
    setPath(location.pathname);
  }

  return [path, follow];
}
