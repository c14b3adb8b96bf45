// What the served page has beyond its file: buttons, the entries as they are now, and links.
const POLL_MS = 2000, NEWS_MS = 15000, NEWS_KEY = "windcm-run-ended";
const progress = document.querySelector("#progress");
const isFleetPage = dialog.dataset.root === "./";
// Another site could lay its own content over a framed page, and have a button pressed unseen.
const isFramed = window.top !== window;
let isFollowing = false;

const noteOf = (text) => text && element("span", { className: "note" }, text);
const button = (label, onclick, className = "") =>
  !isFramed && element("button", { type: "button", className: `screen ${className}`, onclick }, label);
const takeBackButton = (fleet, part, entry) =>
  fleet.may_record && button("Take back", () => askToTakeBack(fleet, part, entry), "slight");

function partsAt(fleet, addresses) {
  const paths = addresses.map((address) => address.pathname);
  return fleet.components.filter((part) => paths.includes(new URL(part.page, root).pathname));
}

function put(parent, className, tag, ...children) {
  const made = element(tag, { className }, ...children);
  const old = parent.querySelector(`:scope > .${className}`);
  old ? old.replaceWith(made) : parent.append(made);
}

// A line of Attention, or the head of a component's page.
function showEntries(story, fleet, parts, allAlarms, allEvents) {
  const alarms = allAlarms.filter((alarm) => parts.some(belongsTo(alarm)));
  const shown = (time) => clockOf(time, fleet.timezone).shown;
  const line = (...children) => element("p", { className: "muted" }, ...children);
  const seen = alarms.filter((alarm) => alarm.acknowledged);
  const notes = new Map(seen.map((alarm) => [alarm.note, alarm.acknowledged]));
  const lines = [...notes].map(([note, time]) => line(`✓ Acknowledged on ${shown(time)}.`, noteOf(note)));
  for (const part of parts) {
    const began = Math.min(...alarms.filter(belongsTo(part)).map((alarm) => new Date(alarm.opened)));
    for (const entry of allEvents.filter(belongsTo(part))) {
      if (entry.applied && new Date(entry.time) < began) continue;
      const whose = parts.length > 1 ? `${part.name}: ` : "";
      const undo = entry.from !== "file" && takeBackButton(fleet, part, entry);
      lines.push(line(`${whose}${fleet.event_titles[entry.event]} on ${shown(entry.time)}.`, undo, noteOf(entry.note)));
    }
  }
  const label = seen.length < alarms.length ? "Acknowledge" : "Add a note";
  const buttons = [
    alarms.length && button(label, () => askToAcknowledge(fleet, parts, alarms)),
    fleet.may_record && button("Record an event", () => askToRecord(fleet, parts)),
  ];
  story.querySelectorAll(".acknowledged").forEach((stale) => stale.remove());
  put(story, "entries", "div", ...lines, element("div", { className: "buttons" }, ...buttons));
}

// The log takes the place of the file's record, which is as old as the last run.
function showLog(fleet, part, log) {
  const lines = log.map((entry) =>
    element("li", {},
      element("span", { className: `badge ${entry.tone}` }, entry.title),
      element("span", {},
        `${clockOf(entry.time, fleet.timezone).shown}. `,
        element("span", { className: "muted" }, entry.text),
        entry.can_be_taken_back && takeBackButton(fleet, part, entry),
        noteOf(entry.note))));
  if (!document.querySelector("#record")) {
    document.querySelector("main").append(element("section", { id: "record" }, element("h2", {}, "Record")));
  }
  document.querySelectorAll("#record > :is(p, ul)").forEach((stale) => stale.remove());
  const list = element("ul", { className: "changes log" }, ...lines);
  document.querySelector("#record > h2").after(log.length ? list : element("p", {}, "It has had no alarm and no event."));
}

function showLinks(links) {
  const nav = document.querySelector("nav");
  nav.querySelectorAll(".mlflow").forEach((stale) => stale.remove());
  for (const [label, href] of Object.entries(links)) {
    if (href) nav.append(element("a", { href, className: "mlflow" }, `${label} ↗`));
  }
}

async function refresh() {
  const [fleet, alarms, events] = await Promise.all([get("fleet"), get("alarms"), get("events")]);
  fleet.clockError = new Date(fleet.now) - Date.now();
  if (isFleetPage) {
    for (const story of document.querySelectorAll("#attention .story")) {
      const parts = partsAt(fleet, [...story.querySelectorAll("h3 a")]);
      if (parts.length) showEntries(story, fleet, parts, alarms, events);
    }
    showLinks({ "Compare in MLflow": fleet.mlflow_comparison });
    return;
  }
  for (const part of partsAt(fleet, [location])) {
    showEntries(document.querySelector(".finding .story"), fleet, [part], alarms, events);
    showLinks({ "MLflow run": part.mlflow_run, Champion: part.mlflow_champion });
    showLog(fleet, part, await get("log", ownerOf(part)));
  }
}

function say(text, isFailure = false) {
  Object.assign(progress, { hidden: false, textContent: text }).classList.toggle("failed", isFailure);
}

// Load the page again when the run has ended, but never under someone who is typing.
async function followRun() {
  say("The entry is saved. A run is bringing the state up to date, and this page will follow.");
  if (isFollowing) return;
  isFollowing = true;
  let run;
  do {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    run = await get("run").catch(() => ({ waiting: true }));
  } while (run.waiting || dialog.open);
  sessionStorage.setItem(NEWS_KEY, run.problem ?? "");
  location.reload();
}

function tellOfEndedRun() {
  const problem = sessionStorage.getItem(NEWS_KEY);
  sessionStorage.removeItem(NEWS_KEY);
  if (problem) {
    say(`The entry is saved, but its run did not complete, so this page may be behind. ${problem}`, true);
  } else if (problem === "") {
    say("The run has ended, and this page shows the new state.");
    setTimeout(() => (progress.hidden = !isFollowing), NEWS_MS);
  }
}

const complain = (error) => say(`The entries cannot be shown. ${error.message}`, true);
dialog.addEventListener("entered", () => {
  followRun();
  refresh().catch(complain);
});
progress.onclick = () => (progress.hidden = true);
tellOfEndedRun();
Promise.all([get("run"), refresh()]).then(([run]) => run.waiting && followRun(), complain);
