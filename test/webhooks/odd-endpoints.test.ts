import { expect, onTestFinished, test, vi } from "vitest";
import { callUrl } from "../../workers/webhooks/call-url.ts";
import { retryAfterMs } from "../../workers/webhooks/retries.ts";
import { startReceiver } from "../support/receiver.ts";

test.each([
  ["100%", "100%"],
  ["50%off%21", "50%off!"],
])("the password %s is sent", async (written, meant) => {
  const receiver = await startReceiver();
  onTestFinished(receiver.close);
  await callUrl(
    `${receiver.url.replace("//", `//dana:${written}@`)}/hook`,
    { method: "POST", headers: {}, body: "{}" },
    AbortSignal.timeout(5000),
  );
  expect(receiver.at("/hook")[0].headers.authorization).toBe(`Basic ${btoa(`dana:${meant}`)}`);
});

test.each(["Sun Nov  6 08:50:37 1994", "Sun, 06 Nov 1994 08:50:37 GMT", "Sunday, 06-Nov-94 08:50:37 GMT"])(
  "%s is in GMT",
  (date) => {
    vi.stubEnv("TZ", "Asia/Tokyo");
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(retryAfterMs(date, Date.parse("1994-11-06T08:49:37Z"))).toBe(60_000);
  },
);
