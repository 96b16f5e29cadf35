// Records a clip from the microphone.

const LONGEST_S = 10;
const TICK_MS = 100;
// Processing for speech removes music, which it takes for noise.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const REASONS = {
  NotAllowedError:
    "The microphone is blocked. Allow it for this page in the browser, then try again.",
  NotFoundError: "No microphone was found.",
  NotReadableError: "The microphone is in use by another program.",
};

export const TICKS = (LONGEST_S * 1000) / TICK_MS;

/**
 * Resolves to a File after ten seconds, or sooner once `signal` aborts. `onTick` gets the number
 * of the tick, the seconds left and the level from 0 to 1.
 */
export async function record(signal, onTick) {
  const stream = await openMicrophone();
  const context = new AudioContext();
  let timer;
  try {
    const analyser = context.createAnalyser();
    context.createMediaStreamSource(stream).connect(analyser);
    const recorder = new MediaRecorder(stream, { audioBitsPerSecond: 128_000 });
    const chunks = [];
    recorder.ondataavailable = ({ data }) => chunks.push(data);
    const stopped = new Promise((resolve) => (recorder.onstop = resolve));
    const started = performance.now();
    recorder.start();
    timer = setInterval(() => {
      const tick = Math.floor((performance.now() - started) / TICK_MS);
      if (signal.aborted || tick >= TICKS) recorder.stop();
      else onTick(tick, Math.ceil(((TICKS - tick) * TICK_MS) / 1000), levelOf(analyser));
    }, TICK_MS / 2);
    await stopped;
    const name = `Recorded at ${new Date().toLocaleTimeString([], { timeStyle: "short" })}`;
    return new File(chunks, name, { type: chunks[0]?.type });
  } finally {
    clearInterval(timer);
    for (const track of stream.getTracks()) track.stop();
    context.close();
  }
}

async function openMicrophone() {
  if (!navigator.mediaDevices) {
    throw new Error("Browsers allow recording only over HTTPS or on localhost.");
  }
  try {
    return await navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
  } catch (error) {
    throw new Error(REASONS[error.name] ?? `The microphone did not start: ${error.message}`);
  }
}

/** The loudness on a scale of 60 dB. */
function levelOf(analyser) {
  const samples = new Float32Array(analyser.fftSize);
  analyser.getFloatTimeDomainData(samples);
  const power = samples.reduce((sum, sample) => sum + sample ** 2, 0) / samples.length;
  return Math.max(0, 1 + Math.log10(power) / 6);
}
