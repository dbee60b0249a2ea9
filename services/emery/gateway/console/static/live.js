// While a page shows work in progress, it is fetched again each second. The rest of the console needs no script.
async function refresh() {
  const main = document.querySelector("main");
  if (!main.querySelector("[data-live]")) return;
  const response = document.hidden ? null : await fetch(location.href).catch(() => null);
  if (response?.ok && !document.activeElement.matches("input, select")) {
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
    if (fresh.innerHTML !== main.innerHTML) replaceKeepingFocus(main, fresh);
  }
  setTimeout(refresh, 1000);
}

function replaceKeepingFocus(main, fresh) {
  const controls = () => [...main.querySelectorAll("a, button, [tabindex]")];
  const focused = controls().find((control) => control === document.activeElement);
  main.replaceChildren(...fresh.childNodes);
  if (focused) controls().find((control) => control.textContent === focused.textContent)?.focus();
}

setTimeout(refresh, 1000);
document.querySelector(".tree [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
