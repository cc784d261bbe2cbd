// Shows the console, or the sign-in form when the server asks for a token.

import { hasToken, session, setToken } from "./api.js";
import { stopCluster, watchCluster } from "./cluster.js";
import { byId } from "./elements.js";
import { startExplorer, stopExplorer } from "./explorer.js";

function enter() {
  byId("sign-in").hidden = true;
  byId("console").hidden = false;
  byId("sign-out").hidden = !hasToken();
  watchCluster();
  startExplorer();
}

session.addEventListener("refused", () => {
  stopCluster();
  stopExplorer();
  byId("sign-in-error").textContent = hasToken() ? "The server does not accept that token." : "";
  setToken("");
  byId("console").hidden = byId("sign-out").hidden = true;
  byId("sign-in").hidden = false;
  byId("token").focus();
});

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  const token = byId("token").value.trim();
  if (!/^[!-~]+$/.test(token)) {
    byId("sign-in-error").textContent = "A token is one word of printable ASCII.";
    return;
  }
  byId("token").value = "";
  setToken(token);
  enter();
});

byId("sign-out").addEventListener("click", () => {
  setToken("");
  location.reload();
});

enter();
