// Posting forms, following long work, and redrawing the card's figures. See app/screen.py.

const ROOT = document.querySelector("meta[name=root]").content;
const MOST_BYTES = Number(document.querySelector("meta[name=most-bytes]").content);
const GONE = "The app is not running. Start it again: your work is saved.";
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function ask(address, body) {
  try {
    const reply = await fetch(address, body && { method: "POST", body });
    return await reply.json().catch(() => ({ error: reply.status === 403 ? GONE : `The app could not do that (${reply.status}).` }));
  } catch {
    return { error: GONE };
  }
}

/** Show an error beside the field that it is about, or else at the end of its form. */
function showError(form, message, name = "") {
  every(".error", form).forEach((old) => old.remove());
  every("[aria-invalid]", form).forEach((field) => field.removeAttribute("aria-invalid"));
  if (!message) return;
  const field = every("[name]", form).find((each) => each.name === name);
  const note = html("p", { class: "error", role: "alert" }, message);
  field?.setAttribute("aria-invalid", true);
  (field?.closest(".field") ?? field?.closest("tr")?.cells[0] ?? form).append(note);
  note.scrollIntoView({ block: "nearest" });
}

function go(address) {
  const before = location.pathname + location.search;
  const to = new URL(address, location.href);
  if (to.pathname + to.search !== before) return location.assign(to);
  history.replaceState(null, "", to);
  location.reload();
}

let posting = Promise.resolve(); // One at a time, as each must carry the stamp that the last one left.

function post(form, submitter, force = "") {
  posting = posting.then(async () => {
    const blocker = form.dataset.after && byId(form.dataset.after).querySelector(".error");
    if (blocker) return showError(form, `First mend the card. ${blocker.textContent}`);
    const body = new FormData(form, submitter);
    body.set("stamp", byId("stamp")?.value ?? "");
    body.set("force", force);
    for (const tick of every("#changes :checked")) body.append(tick.name, tick.value); // A what-if is weighed with them.
    const bytes = [...body.values()].reduce((sum, value) => sum + (value.size ?? 0), 0);
    if (bytes > MOST_BYTES) return showError(form, `That is over the limit of ${MOST_BYTES / 1e9} GB.`);
    if (bytes) showJob("Copying your file…");
    const answer = await ask(form.action, body);
    if (bytes) byId("job").hidden = true;
    showError(form, answer.error, answer.field);
    if (answer.page) swapLiveParts(answer.page);
    if (answer.go !== undefined) go(answer.go);
    if (answer.job) follow(answer.job, submitter);
  });
}

function swapLiveParts(page) {
  const fresh = new DOMParser().parseFromString(page, "text/html");
  for (const part of every("[data-live]", fresh)) byId(part.id)?.replaceWith(part);
}

function showJob(...parts) {
  refill(byId("job"), parts).hidden = false;
}

/** Show a job's progress, and then its result. A reloaded page takes up where it was. */
async function follow(id, submitter) {
  let job = await ask(`${ROOT}/job`);
  if (!job.id || (job.id !== id && !job.busy)) return;
  sessionStorage.following = job.id;
  const step = html("span");
  showJob(html("progress"), step, button({ onclick: () => ask(`${ROOT}/cancel`, new FormData()) }, "Cancel"));
  for (; job.busy; job = await pause(250).then(() => ask(`${ROOT}/job`))) {
    const words = `${job.title}. ${job.step}…`;
    if (step.textContent !== words) step.textContent = words;
  }
  delete sessionStorage.following;
  const form = every("form").find((each) => new URL(each.action).pathname === job.form);
  const trouble = job.cancelled ? "Cancelled. Your earlier work is as it was." : job.error;
  if (!form) return showJob(trouble || html("a", { href: job.go }, `${job.title}: done. See the result.`));
  if (trouble) {
    byId("job").hidden = true;
    const goOn = button({ onclick: () => post(form, submitter, "yes") }, "Keep a copy of my edited files, and go on");
    return showError(form, trouble.includes("--force") ? [trouble, " ", goOn] : trouble);
  }
  for (const each of every("form")) delete sessionStorage[each.action];
  go(job.go);
}

/** Keep what is typed in a form through a reload, until it has been used, or another value has been saved in its place. */
function remember(form) {
  const fields = every("input:not([type=file]), select", form);
  const valueOf = (field) => (["checkbox", "radio"].includes(field.type) ? "checked" : "value");
  const keys = new Map(fields.map((field) => [field, [field.name, field.value, field.checked].join()]));
  const kept = JSON.parse(sessionStorage[form.action] ?? "{}");
  const restored = fields.filter((field) => keys.get(field) in kept && field[valueOf(field)] !== kept[keys.get(field)]);
  for (const field of restored) field[valueOf(field)] = kept[keys.get(field)];
  if (restored.length) form.prepend(html("p", { class: "caution" }, "This has what you last entered, which has not been used yet."));
  form.addEventListener("input", ({ target }) => {
    for (const field of fields) if (field.name === target.name) kept[keys.get(field)] = field[valueOf(field)];
    sessionStorage[form.action] = JSON.stringify(kept);
  });
}

document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  event.preventDefault();
  const question = event.submitter?.dataset.confirm && byId("draft-state")?.dataset.typed;
  if (!question || confirm(event.submitter.dataset.confirm)) post(event.target, event.submitter);
});

let queued = false; // Keys that are pressed while one is being answered all go in the next post.
byId("editor")?.addEventListener("input", (event) => {
  if (queued) return;
  queued = true;
  posting = posting.then(() => { queued = false; });
  post(event.target.form);
});

for (const field of every("[data-submits]")) {
  if (field.name === sessionStorage.chose && field.tagName === "SELECT") field.focus(); // So that the arrow keys go on working.
  field.addEventListener("change", () => {
    sessionStorage.chose = field.name;
    field.form.requestSubmit();
  });
}
delete sessionStorage.chose;
document.querySelector("#editor details[open] input")?.focus(); // A line that has just been added.
for (const field of every(".drop input")) field.addEventListener("click", () => { field.value = ""; }); // So that the same file can be chosen again.
every("form[data-remember]").forEach(remember);

for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => { // Anywhere on the page, or the browser would leave it for the file.
    const input = document.querySelector(".drop input");
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    input?.parentNode.classList.toggle("over-it", kind === "dragover");
    if (kind !== "drop" || !input) return;
    input.files = event.dataTransfer.files;
    input.form.requestSubmit();
  });
}

for (const each of every("[data-print]")) each.addEventListener("click", () => printAlone(every(each.dataset.print)));

byId("quit").addEventListener("click", async () => {
  await ask(`${ROOT}/quit`, new FormData());
  refill(document.body, html("p", { class: "panel lead" }, "gtfshold has quit, and your work is saved. You can close this tab."));
});

const download = new URLSearchParams(location.search).get("download");
if (download) {
  history.replaceState(null, "", location.pathname);
  html("a", { href: `files/${download}`, download: "" }).click();
}

follow(sessionStorage.following);
