// Keep lists up to date, and search while the user types. The server does the work.
const REFRESH_MS = 60_000;
const TYPING_MS = 150;

let pending;

async function load(url) {
  pending?.abort();
  pending = new AbortController();
  // fetch refuses an address that holds a password, as the page's own may.
  const response = await fetch(location.origin + url, { signal: pending.signal });
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    part.replaceChildren(...fresh.getElementById(part.id).childNodes);
  }
}

async function update(url) {
  try {
    await load(url);
    document.body.classList.remove("out-of-date");
  } catch (error) {
    if (error.name !== "AbortError") document.body.classList.add("out-of-date");
  }
}

function refresh() {
  // Replacing the element that has the focus would lose a keyboard's place.
  const inUse = document.activeElement.closest("[data-live]");
  if (!document.hidden && !inUse) update(location.pathname + location.search);
}

function searchAsTyped(form) {
  let timer;
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      const url = `${location.pathname}?${new URLSearchParams(new FormData(form))}`;
      history.replaceState(null, "", url);
      update(url);
    }, TYPING_MS);
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === form.elements.q) return;
    event.preventDefault();
    form.elements.q.focus();
  });
}

export function keepLive() {
  setInterval(refresh, REFRESH_MS);
  document.addEventListener("visibilitychange", refresh);
  const form = document.querySelector("form[role=search]");
  if (form) searchAsTyped(form);
}
