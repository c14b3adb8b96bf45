// The one dialog for every entry. It cannot be confirmed until it has said what will follow.
const form = dialog.querySelector("form");
const fields = form.elements;
const follows = dialog.querySelector("#entry-follows");
const refusal = dialog.querySelector("#entry-refusal");
const ALARM_KINDS = { damage: "Damage", sensor: "Sensor fault", no_data: "No data" };

// `preview` gives the sentences for the present choices, or none while a choice is missing.
function ask({ title, verb, shown, preview, write }) {
  let latest;
  const refuse = (error) => Object.assign(refusal, { hidden: false, textContent: error.message });

  async function foretell() {
    const mine = (latest = {});
    fields.confirm.disabled = refusal.hidden = true;
    const sentences = await preview().catch((error) => void (mine === latest && refuse(error)));
    if (mine !== latest || form.onsubmit !== submit) return;
    follows.hidden = fields.confirm.disabled = !sentences?.length;
    follows.querySelector("ul").replaceChildren(...(sentences ?? []).map((text) => element("li", {}, text)));
    (refusal.hidden ? follows : refusal).scrollIntoView({ block: "nearest" });
  }

  async function submit(event) {
    event.preventDefault();
    fields.confirm.disabled = true;
    try {
      await write();
      dialog.close();
      dialog.dispatchEvent(new Event("entered"));
    } catch (error) {
      refuse(error).scrollIntoView({ block: "nearest" });
      fields.confirm.disabled = false;
    }
  }

  for (const name of ["alarms", "components", "events", "time", "note"]) {
    fields[name].closest("fieldset, .field").hidden = fields[name].disabled = !shown.includes(name);
  }
  dialog.querySelector("h2").textContent = title;
  fields.confirm.textContent = verb;
  fields.note.value = "";
  fields.cancel.onclick = () => dialog.close();
  form.oninput = ({ target }) => target !== fields.note && foretell();
  form.onsubmit = submit;
  follows.hidden = true;
  dialog.showModal();
  foretell();
}

// Fill a fieldset with choices, and return a function that gives the items that are chosen.
function offer(name, type, items, labelOf, checked) {
  const inputs = items.map(() => element("input", { type, name: `${name}-choice`, checked }));
  const labels = items.map((item, at) => element("label", {}, inputs[at], labelOf(item)));
  fields[name].querySelector("div").replaceChildren(...labels);
  return () => items.filter((_, at) => inputs[at].checked);
}

function askToAcknowledge(fleet, parts, alarms) {
  const labelOf = (alarm) =>
    `${parts.find(belongsTo(alarm)).name}: ${ALARM_KINDS[alarm.kind].toLowerCase()}, ` +
    `since ${clockOf(alarm.opened, fleet.timezone).shown}`;
  const chosen = offer("alarms", "checkbox", alarms, labelOf, true);
  const forEach = (act) => Promise.all(chosen().map(({ id }) => act(`alarms/${id}`)));
  ask({
    title: "Acknowledge",
    verb: "Acknowledge",
    shown: ["alarms", "note"],
    preview: async () => {
      const answers = await forEach((alarm) => get(`${alarm}/consequences`));
      return [...new Set(answers.flatMap((answer) => answer.sentences))];
    },
    write: () => forEach((alarm) => call("POST", `${alarm}/acknowledgement`, { note: fields.note.value })),
  });
}

function askToRecord(fleet, parts) {
  const isOne = parts.length === 1;
  const chosenParts = offer("components", "radio", parts, (part) => part.name, isOne);
  const titles = fleet.event_titles;
  const chosenEvents = offer("events", "radio", Object.keys(titles), (kind) => titles[kind], false);
  // The server's clock, since a phone's may be wrong. Sent as it is, it also makes a retry harmless.
  const now = new Date(Math.floor((Date.now() + fleet.clockError) / 1000) * 1000);
  const offered = (fields.time.value = clockOf(now, fleet.timezone).field);
  dialog.querySelector("#entry-zone").textContent = fleet.timezone;

  function entry() {
    const [part] = chosenParts(), [event] = chosenEvents(), typed = fields.time.value;
    const time = typed === offered ? now.toISOString() : typed + (fleet.timezone === "UTC" ? "Z" : "");
    return part && event && typed ? { ...ownerOf(part), event, time } : null;
  }

  ask({
    title: `Record an event: ${isOne ? parts[0].name : parts[0].turbine}`,
    verb: "Record",
    shown: ["events", "time", "note", !isOne && "components"],
    preview: async () => entry() && (await get("events/consequences", entry())).sentences,
    write: () => call("POST", "events", { ...entry(), note: fields.note.value.trim() }),
  });
}

function askToTakeBack(fleet, part, { event, time }) {
  const key = { ...ownerOf(part), event, time };
  const when = clockOf(time, fleet.timezone).shown;
  ask({
    title: `Take back “${fleet.event_titles[event]}” of ${part.name}, ${when}`,
    verb: "Take back",
    shown: [],
    preview: async () => (await get("events/consequences", { ...key, take_back: true })).sentences,
    write: () => call("DELETE", "events", key),
  });
}
