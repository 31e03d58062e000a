// Requests to the controller.

const TIMEOUT_MS = 30_000;

/** The answer's JSON. Otherwise it throws, with a message that is fit to show. */
export async function ask(path, query = {}, { timeoutMs = TIMEOUT_MS, ...options } = {}) {
  let response;
  try {
    const search = new URLSearchParams(query).toString();
    response = await fetch(search ? `${path}?${search}` : path, { ...options, signal: AbortSignal.timeout(timeoutMs) });
    if (response.ok) return await response.json();
  } catch {
    throw new Error("The controller does not answer.");
  }
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(typeof detail === "string" ? detail : `The controller answered with status ${response.status}.`);
}

/** Run `job` again and again, one at a time, and not while the page is hidden. */
export async function repeat(pauseMs, job) {
  for (;;) {
    if (!document.hidden) await job();
    await new Promise((resume) => setTimeout(resume, pauseMs));
  }
}
