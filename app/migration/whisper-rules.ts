import { type WhisperFile, whisperFileMatcher } from '../../finder/plan/index.js';
import type { WhisperSettings } from '../../finder/settings.js';

/** The sections of carbon's two files that a metric falls under. */
export function rulesFor(name: string, settings: WhisperSettings): WhisperFile {
  return whisperFileMatcher(settings)(name);
}

/** As it was typed, before whisper's rounding to 32 bits. */
export function formatXFilesFactor(share: number): string {
  return String(Number(share.toPrecision(6)));
}
