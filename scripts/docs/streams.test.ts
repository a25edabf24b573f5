import { readFileSync } from "node:fs";
import { MockLanguageModelV3, convertArrayToReadableStream } from "ai/test";
import { expect, test, vi } from "vitest";
import { followPage, importSample } from "../../e2e/support/samples.js";

const read = (path) => readFileSync(`examples/starter/${path}`, "utf8");

test("the guide shows the assistant's own transport", () => {
  const file = readFileSync("examples/assistant/client/app/transport.ts", "utf8");
  expect(followPage("docs/streams.md", read)["client/app/transport.ts"]).toBe(
    `// client/app/transport.ts\n${file}`,
  );
});

test("the guide's producer throws unless the model's answer is whole", async () => {
  const { askModel } = await importSample(
    "model.ts",
    followPage("docs/streams.md", read)["server/app/model.ts"],
  );
  vi.spyOn(console, "error").mockImplementation(() => {});
  async function outcome(delta, unified) {
    const usage = { inputTokens: {}, outputTokens: {} };
    const end = unified
      ? { type: "finish", finishReason: { unified }, usage }
      : { type: "error", error: new Error("429") };
    const parts = [{ type: "text-start", id: "" }, { type: "text-delta", id: "", delta }, end];
    const model = new MockLanguageModelV3({
      doStream: { stream: convertArrayToReadableStream(parts) },
    });
    let text = "";
    for await (const piece of askModel(model, "Hello", new AbortController().signal)) text += piece;
    return text;
  }
  expect(await outcome("Hi", "stop")).toBe("Hi");
  await expect(outcome("Hi", undefined)).rejects.toThrow("429");
  for (const ending of [
    ["Hi", "length"],
    ["Hi", "content-filter"],
    ["", "stop"],
  ]) {
    await expect(outcome(...ending)).rejects.toThrow("not whole");
  }
});
