// What the user has chosen. It lives in the address's fragment, so it survives a reload and can be shared.

export function readChoices() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

/** An empty or null value goes back to the default. */
export function writeChoices(changes) {
  const chosen = Object.entries({ ...readChoices(), ...changes }).filter(([, value]) => value);
  history.replaceState(null, "", `#${new URLSearchParams(chosen)}`);
}
