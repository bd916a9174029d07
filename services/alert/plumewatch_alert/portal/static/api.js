// Requests. Addresses are relative, so the portal also works under a proxy's path.

export function address(path, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values]
      .flat()
      .filter((value) => value != null && value !== "")
      .map((value) => [name, value]),
  );
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

/** The answer, or an error with its `status` and the problem document's words. */
export async function request(url, options) {
  const answer = await fetch(url, options).catch((error) => {
    throw error.name === "AbortError" ? error : new Error("the service does not answer");
  });
  if (answer.ok) return answer;
  const problem = await answer.json().catch(() => ({}));
  throw Object.assign(new Error(problem.detail ?? `the service answered ${answer.status}`), {
    status: answer.status,
  });
}

export const get = async (path, query, options) =>
  (await request(address(path, query), options)).json();

/** A fixed table, fetched once, or again after a failure. */
export function fixed(name, prepare = (content) => content) {
  let loading = null;
  return () => {
    loading ??= get(`portal/static/${name}.json`).then(prepare, (error) => {
      loading = null;
      throw error;
    });
    return loading;
  };
}

export const volcanoes = fixed("volcanoes");
export const part = encodeURIComponent;
