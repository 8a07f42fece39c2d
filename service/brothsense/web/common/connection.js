// Whether what the page shows is live.

import { localTime } from "./format.js";

let wasLive = null;
let heardAt = null;

export function showConnection(isLive) {
  if (isLive) heardAt = Date.now();
  if (isLive === wasLive) return;
  wasLive = isLive;
  const [link, banner] = ["link", "offline"].map((id) => document.getElementById(id));
  link.className = `badge ${isLive ? "good" : "bad"}`;
  link.textContent = isLive ? "Live" : "Offline";
  const since = heardAt ? ` since ${localTime(heardAt)}` : "";
  banner.textContent = `No connection to the service${since}. These values are old. Trying again…`;
  banner.hidden = isLive;
  document.body.classList.toggle("offline", !isLive);
}
