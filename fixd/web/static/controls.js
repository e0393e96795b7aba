// The buttons. Each asks for confirmation before it sends anything, but for a mark once the token is known.
import { $ } from "./text.js";

const QUESTIONS = {
  "set-position": "Is the vessel alongside this point now? The whole lanes will be set from it.",
  shift: "Add whole lanes to this pattern? Every position will move.",
  accept: "Do you vouch for the whole lanes as they stand? Fixes will be marked valid.",
  line: "Steer this line?",
  skip: "Leave this line and go on to the next?",
  mark: "Record an event mark now? From then on, one touch makes one.",
  reverse: "Run this line the other way?",
};

export function fillChoices(element, pairs) {
  element.replaceChildren(...pairs.map(([text, value]) => new Option(text, value)));
}

export function wireControls(current) {
  const form = $("form"), fields = form.elements;
  let command, trusted = false;
  for (const button of document.querySelectorAll("[data-command]")) {
    button.addEventListener("click", () => {
      const { receiver, plan } = current();
      command = button.dataset.command;
      $("question").textContent = QUESTIONS[command];
      $("refusal").textContent = "";
      for (const label of form.querySelectorAll("[data-for]")) label.hidden = label.control.disabled = label.dataset.for !== command;
      fillChoices(fields.pattern, Object.keys(receiver.patterns).map((name) => [name, name]));
      fillChoices(fields.line, plan.map((line, index) => [line.name, `#${index + 1}`]));
      if (command === "mark" && trusted) form.requestSubmit();
      else $("confirm").showModal();
    });
  }
  $("cancel").addEventListener("click", () => $("confirm").close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const { token, ...given } = Object.fromEntries(new FormData(form));
    if ("lanes" in given) given.lanes = Number(given.lanes);
    $("go").disabled = true; // a second tap would shift twice
    try {
      const response = await fetch("api/command", {
        method: "POST",
        headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
        body: JSON.stringify({ command, ...given }),
        signal: AbortSignal.timeout(4000),
      });
      const isJson = response.headers.get("Content-Type").includes("json");
      const answer = isJson ? await response.json() : { error: await response.text() };
      $("refusal").textContent = answer.error ?? "";
      trusted = response.ok;
      if (response.ok) {
        if (answer.mark) [$("mark").textContent, fields.text.value] = [`Mark ${answer.mark} ✔`, ""];
        $("answer").textContent = answer.message;
        $("confirm").close();
      }
    } catch {
      $("refusal").textContent = "fixd didn't answer. Check whether it was done before you try again.";
    }
    if ($("refusal").textContent && !$("confirm").open) $("confirm").showModal();
    $("go").disabled = false;
  });
}
