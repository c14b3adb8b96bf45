// Talking to the API, and building elements. A string always goes into the page as text.
const dialog = document.querySelector("#entry");
const root = new URL(dialog.dataset.root, location.origin + location.pathname);

async function call(method, path, values = {}) {
  const address = new URL(`api/${path}`, root);
  const request = { method };
  if (method === "POST") {
    request.headers = { "Content-Type": "application/json" };
    request.body = JSON.stringify(values);
  } else {
    address.search = new URLSearchParams(values);
  }
  const response = await fetch(address, request).catch(() => {
    throw new Error("The server does not answer. Try again when the connection is back.");
  });
  if (response.ok) return response.status === 204 ? null : response.json();
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const detail = isJson ? (await response.json()).detail : `the server answers ${response.status}.`;
  throw new Error(detail[0].toUpperCase() + detail.slice(1));
}

const get = (path, values) => call("GET", path, values);
const ownerOf = ({ turbine, component }) => ({ turbine, component });
const belongsTo = (part) => (row) => row.turbine === part.turbine && row.component === part.component;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

// A time on the fleet's own clocks, whatever the zone of the browser.
function clockOf(time, timeZone) {
  const digits = { year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit" };
  const date = new Date(time);
  const parts = new Intl.DateTimeFormat("en", { timeZone, hourCycle: "h23", ...digits }).formatToParts(date);
  const { year, month, day, hour, minute } = Object.fromEntries(parts.map((p) => [p.type, p.value]));
  const monthName = date.toLocaleString("en-US", { timeZone, month: "short" });
  return {
    shown: `${Number(day)} ${monthName} ${year}, ${hour}:${minute}`,
    field: `${year}-${month}-${day}T${hour}:${minute}`,
  };
}
