// The `densketch find` command that gets a finding's records from Kafka.

const WITHOUT_RECORDS = ["silence", "volume", "rejected"];

/** Null for a finding that speaks of no records. One that no condition selects goes by the anomaly score. */
export function findCommand({ kind, where, span }, { topic, stream }, segment) {
  if (WITHOUT_RECORDS.includes(kind)) return null;
  const conditions = Object.entries(where).map(([name, condition]) => `--where=${name}=${spelled(condition)}`);
  const words = [
    "--topic", topic,
    ...(stream === topic ? [] : ["--stream", stream]),
    "--from", span.from, "--to", span.to,
    ...(segment ? [`--segment=${segment}`] : []),
    ...(conditions.length ? conditions : ["--unusual", "2"]),
    "-n", "20",
  ];
  return ["densketch find", ...words.map(quoted)].join(" ");
}

function spelled(condition) {
  if (Array.isArray(condition)) return condition.map((end) => end ?? "").join(":");
  return condition ?? "(missing)";
}

/** Names and values come from the stream's producers, and this is pasted into a shell. */
function quoted(word) {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
