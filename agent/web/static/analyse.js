// Analyses of a file that is dropped in, and the calculators. The gateway describes each form, from its declared inputs.

import { NoAnswer, ZONE, ask, download } from "./api.js";
import { h } from "./dom.js";
import { card, empty, picker, slowButton, table } from "./parts.js";
import { bench, benchChoices, channelToShow, quantityToShow } from "./vibration.js";
import { bytes, number, prose, sentence, spaced } from "./words.js";

const SLOWEST_USUAL_RPM = 120; // below it, a speed may well have been given in Hz
const states = new Map(); // by tool, so that Back, or signing in again, finds a form as it was left
let tools = null;
let leftOut = null; // what a lean install needs for the other tools
let toolsAsked = null;
let file = null; // stays chosen from one tool to the next, since one table suits several

function stateOf(tool) {
  if (!states.has(tool)) states.set(tool, { typed: {}, work: null, failure: null, result: null });
  return states.get(tool);
}

/** A result belongs to the inputs that made it. When they change it goes, and so does one that is on its way. */
function forgetResult(state) {
  state.work?.abort();
  Object.assign(state, { work: null, failure: null, result: null });
}

function chooseFile(chosen) {
  file = chosen ?? null;
  for (const [tool, state] of states) if (tool.file) forgetResult(state);
}

const aboutFile = (message) => Object.assign(new Error(message), { fields: ["file"] });

/** A browser refuses to read a file that has changed since it was chosen. */
async function checkUnchanged(upload) {
  try {
    await upload?.slice(0, 1).arrayBuffer();
  } catch {
    throw aboutFile(`${upload.name} has changed or moved since you chose it. Choose the file again.`);
  }
}

async function analysed(tool, request, mostBytes) {
  const upload = request.body;
  if (tool.file?.required && !upload) throw aboutFile("Choose a file first.");
  await checkUnchanged(upload);
  if (upload?.size === 0) throw aboutFile(`${upload.name} was empty when you chose it. Choose the file again.`);
  if (upload?.size > mostBytes)
    throw aboutFile(`${upload.name} has ${bytes(upload.size)}, and the limit is ${bytes(mostBytes)}.`);
  try {
    return await ask(`analyses/${tool.name}`, request);
  } catch (failure) {
    if (failure instanceof NoAnswer) await checkUnchanged(upload);
    throw failure;
  }
}

export function analysePage(app, name) {
  async function run(tool) {
    const state = stateOf(tool);
    if (state.work) return;
    forgetResult(state);
    const work = (state.work = new AbortController());
    const upload = tool.file && file;
    const request = {
      method: "POST",
      query: [...optionsOf(tool, state.typed), ["filename", upload?.name]],
      body: upload,
    };
    app.draw();
    const ending = await analysed(tool, { ...request, slow: true, signal: work.signal }, app.session.upload_bytes).then(
      (result) => ({ result, request, chosen: benchChoices() }),
      (failure) => ({ failure }),
    );
    if (work.signal.aborted) return;
    Object.assign(state, ending, { work: null });
    app.draw();
    document.getElementById("outcome")?.scrollIntoView({ block: "nearest" });
  }

  return {
    title: "Analyse",
    async load() {
      toolsAsked ??= ask("analyses", { slow: true }).catch((error) => {
        toolsAsked = null;
        throw error;
      });
      ({ analyses: tools, left_out: leftOut } = await toolsAsked);
      app.heading = await ask("assets", { query: { limit: 1 } });
    },
    view() {
      const tool = tools.find((each) => each.name === name) ?? tools[0];
      return [
        h(
          ".page-head",
          h("div", h("h1", "Analyse"), h("p.quiet", "A file of your own, or a quick calculation. Nothing is kept.")),
        ),
        h(
          ".analyse",
          menu(tool),
          h(
            ".stack",
            toolForm(tool, stateOf(tool), app.draw, run),
            h("div", { id: "outcome", "aria-live": "polite" }, outcome(tool, stateOf(tool), app.draw)),
          ),
        ),
      ];
    },
  };
}

function menu(current) {
  const groups = [...new Set(tools.map((tool) => tool.group))];
  const link = (tool) =>
    h("a", { href: `#/analyse/${tool.name}`, "aria-current": tool === current && "page" }, tool.title);
  return h(
    "nav.menu",
    { "aria-label": "Analyses" },
    picker(
      "Analysis",
      tools.map((tool) => [tool.name, tool.title]),
      current.name,
      (name) => (location.hash = `#/analyse/${name}`),
    ),
    groups.map((group) => [h("h3", group), tools.filter((tool) => tool.group === group).map(link)]),
    leftOut && [h("h3", "Life data and calculators"), h("p.quiet", leftOut)],
  );
}

function optionsOf(tool, typed) {
  const pairs = tool.options.flatMap((option) => {
    const text = typed[option.name] ?? "";
    return (option.repeatable ? text.split(";") : [text]).map((value) => [option.name, value.trim()]);
  });
  return pairs.filter(([, value]) => value);
}

function toolForm(tool, state, draw, run) {
  const isWrong = (name) => state.failure?.fields?.includes(name);
  const inputs = (options) =>
    h(
      ".fields",
      options.map((option) => input(option, state.typed[option.name] ?? "", isWrong(option.name))),
    );
  const advanced = tool.options.filter((option) => option.advanced);
  const onsubmit = (event) => {
    event.preventDefault();
    run(tool);
  };
  const oninput = ({ target }) => {
    if (target.type === "file") return;
    state.typed[target.name] = target.type === "checkbox" && !target.checked ? "" : target.value;
    // Fields that were asked for stay marked, and in view, while they are filled in.
    const { failure } = state;
    forgetResult(state);
    if (failure?.fields?.length) state.failure = failure;
    draw();
  };
  return h(
    "form.card",
    { onsubmit, oninput, "aria-label": tool.title },
    h("header", h("h2", tool.title)),
    h("p.quiet", tool.summary),
    tool.file && dropZone(tool, isWrong("file"), draw),
    inputs(tool.options.filter((option) => !option.advanced)),
    advanced.length > 0 &&
      h(
        "details",
        {
          open: advanced.some((option) => isWrong(option.name) || state.typed[option.name]),
          "data-key": (state.wasAskedForMore ||= advanced.some((option) => isWrong(option.name))) && "asked for",
        },
        h("summary", "More options"),
        inputs(advanced),
      ),
    h(
      ".buttons",
      h("button.primary", { "aria-disabled": state.work && "true" }, tool.file?.required ? "Analyse" : "Calculate"),
    ),
  );
}

function dropZone(tool, isWrong, draw) {
  const take = (chosen) => {
    chooseFile(chosen);
    draw();
  };
  const ondrop = (event) => {
    event.preventDefault();
    take(event.dataTransfer.files[0]);
  };
  const onchange = (event) => {
    take(event.target.files[0] ?? file);
    event.target.value = ""; // so that choosing the same file again, after mending it, is noticed
  };
  return h(
    ".drop",
    { class: isWrong && "wrong", ondrop, ondragover: (event) => event.preventDefault() },
    h(
      "label",
      h("input", { type: "file", onchange }),
      h(
        "b",
        file
          ? `${file.name} (${bytes(file.size)})`
          : `Drop a file here, or choose one${tool.file.required ? "" : " (optional)"}`,
      ),
      h("small", sentence(tool.file.help)),
    ),
    file && h("button.plain", { type: "button", onclick: () => take(null) }, "Remove"),
  );
}

function input(option, typed, isWrong) {
  const shared = { name: option.name, required: option.required, "aria-invalid": isWrong && "true" };
  const help = sentence(option.help) + (option.repeatable ? ". Separate several with semicolons" : "");
  if (option.kind === "switch" && !option.may_be_no) {
    return h(
      "label.switch",
      h("input", { ...shared, type: "checkbox", value: "true", checked: typed === "true" }),
      h("span", option.label, h("small", help)),
    );
  }
  const choices = option.may_be_no
    ? [
        ["true", "Yes"],
        ["false", "No"],
      ]
    : option.choices.map((each) => [each, spaced(each)]);
  const control =
    option.kind !== "text"
      ? h(
          "select",
          shared,
          h("option", { value: "" }, option.required ? "Choose…" : "Default"),
          choices.map(([value, words]) => h("option", { value, selected: value === typed }, words)),
        )
      : h("input", {
          ...shared,
          value: typed,
          placeholder: option.example && `e.g. ${option.example}`,
          autocomplete: "off",
        });
  return h(
    "label.field",
    h("span", option.label, option.required && h("i.quiet", " required")),
    control,
    h("small", help),
  );
}

function outcome(tool, { work, failure, result, request, chosen, typed }, draw) {
  if (work) return h(".card", empty("Working…", "The gateway's polls come first, so this may take a little while."));
  if (failure) {
    const startsWithName = file && failure.message.startsWith(file.name);
    return h("p.card.error", prose(startsWithName ? failure.message : sentence(failure.message)));
  }
  if (!result) return null;
  const { capture } = result;
  const channels = Object.keys(capture?.waveform.g ?? {});
  const shown = {
    capture,
    channels,
    channel: channelToShow(capture, channels, chosen),
    quantity: quantityToShow(capture, chosen),
  };
  const choose = (changes) => {
    Object.assign(chosen, changes);
    draw();
  };
  const saveReport = async () => {
    await checkUnchanged(request.body);
    const query = [...request.query, ["format", "html"], ["report-zone", ZONE], ["report-channel", shown.channel]];
    return download(`${tool.name}.html`, `analyses/${tool.name}`, { ...request, query });
  };
  return card(
    request.body ? `Result for ${request.body.name}` : "Result",
    { tools: slowButton("Report", "Writing the report…", saveReport) },
    h(".result", capture ? diagnosis(capture, Number(typed.rpm)) : result.blocks.map(block)),
    result.plot && h(".scroll", { tabindex: 0 }, h("img.plot", { src: result.plot, alt: `${tool.title}: its plots` })),
    capture && bench(shown, chosen, choose),
    result.notes.length > 0 &&
      h(
        "footer",
        result.notes.map((note) => h("small", prose(note))),
      ),
  );
}

function diagnosis({ headline, claims }, rpm) {
  const claim = ({ text, reasons }, isLead) => [
    h("p", { class: isLead && "lead" }, text),
    reasons.length > 0 &&
      h(
        "ul",
        reasons.map((reason) => h("li", sentence(reason))),
      ),
  ];
  const isSlow = rpm > 0 && rpm < SLOWEST_USUAL_RPM;
  const lead = claims.find(({ text }) => text === headline);
  const text =
    isSlow && headline === "No fault found." ? `No fault found, if it really turns at ${rpm} rpm.` : headline;
  return [
    claim({ ...lead, text }, true),
    isSlow &&
      h(
        "p.odd-text",
        `The speed was taken as ${rpm} rpm, which is very slow. If it is ${rpm} Hz, type ${number(60 * rpm, 4)}.`,
      ),
    claims.filter((each) => each !== lead).map((each) => claim(each, false)),
  ];
}

function block({ text, header, rows, is_number: isNumber, caption }, place) {
  if (text) return h("p", { class: place === 0 && "lead" }, prose(text));
  return table(header, rows, { caption, numbers: isNumber.flatMap((is, column) => (is ? [column] : [])) });
}
