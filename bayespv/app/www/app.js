// Sends the entries of forms.py and the chosen file to the server, and keeps the focus in place.
"use strict";

const send = (name, value) => Shiny.setInputValue(name, value, { priority: "event" });
const stopOf = (slider) => JSON.parse(slider.dataset.stops)[slider.value];
const pending = new Map();

function sendEntry(control) {
  clearTimeout(pending.get(control));
  pending.delete(control);
  const [form, ...name] = control.name.split(":");
  const values = [...document.getElementsByName(control.name)]
    .filter((each) => each.checked || !["checkbox", "radio"].includes(each.type))
    .map((each) => (each.type === "range" ? stopOf(each)[0] : each.value));
  send(form, { edition: Number(control.dataset.edition), name: name.join(":"), values });
}

function sendFile(control) {
  const [file] = control.files;
  if (!file) return;
  const facts = { name: file.name, size: file.size, content: "" };
  if (file.size > Number(control.dataset.limit)) return send("file", facts);
  const reader = new FileReader();
  reader.onloadend = () => {
    send("file", { ...facts, content: reader.result?.split(";base64,")[1] ?? "" });
  };
  reader.readAsDataURL(file);
}

document.addEventListener("change", ({ target }) => {
  if (target.id === "upload") sendFile(target);
  else if (target.dataset.edition) sendEntry(target);
});

document.addEventListener("input", ({ target }) => {
  if (!target.dataset.edition || !["text", "range"].includes(target.type)) return;
  if (target.type === "range") {
    target.nextElementSibling.textContent = stopOf(target)[1];
    target.setAttribute("aria-valuetext", stopOf(target)[1]);
  }
  clearTimeout(pending.get(target));
  pending.set(target, setTimeout(sendEntry, target.type === "range" ? 60 : 400, target));
});

document.addEventListener(
  "click",
  ({ target }) => {
    // What was just typed must reach the server before any button that acts on it.
    [...pending.keys()].forEach(sendEntry);
    // Otherwise the browser ignores a corrected file of the same name.
    if (target.id === "upload") target.value = "";
    if (target.dataset.cure) send("cure", JSON.parse(target.dataset.cure));
    if (target.dataset.copy) {
      navigator.clipboard.writeText(document.getElementById(target.dataset.copy).textContent);
      target.textContent = "Copied";
    }
  },
  true,
);

// A redrawn control takes back the focus, and a new conclusion comes into view.
let focused = "";
document.addEventListener("focusin", ({ target }) => (focused = target.id));
document.addEventListener("pointerdown", () => (focused = ""));
new MutationObserver((changes) => {
  if (document.activeElement === document.body) {
    document.getElementById(focused)?.focus({ preventScroll: true });
  }
  if (changes.some((change) => change.target.id === "conclusion" && change.addedNodes.length)) {
    document.getElementById("step4").scrollIntoView();
  }
}).observe(document.body, { childList: true, subtree: true });

$(document).on("shiny:disconnected", () => (document.getElementById("stopped").hidden = false));
