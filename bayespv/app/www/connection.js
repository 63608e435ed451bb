// Guards the user's work. The server forgets a tab whose connection ends, so the tab keeps a copy
// of its entries, in memory alone, and hands them and the file to the next connection.
"use strict";

const kept = {};
Shiny.addCustomMessageHandler("keep", (copy) => (kept[copy.form] = copy));

window.addEventListener("beforeunload", (event) => {
  if (worthKeeping) event.preventDefault();
});

function showConnection(state) {
  for (const each of document.getElementById("connection").children) {
    each.hidden = each.id !== state;
  }
}

async function connectAgain() {
  try {
    await fetch("app.css", { method: "HEAD", cache: "no-store" });
  } catch {
    showConnection("stopped");
    return setTimeout(connectAgain, 2000);
  }
  const app = Shiny.shinyapp;
  for (const name of events) delete app.$inputValues[name];
  app.$inputValues.kept = kept;
  app.$pendingMessages.length = 0;
  sent.clear();
  $(document).one("shiny:connected", () => {
    showConnection("back");
    document.addEventListener("click", () => app.isConnected() && showConnection(""), {
      once: true,
    });
  });
  app.reconnect();
}

$(document).on("shiny:disconnected", () => {
  showConnection("lost");
  setTimeout(connectAgain, 1000);
});
