import { findOnPath } from '../../dist/app/demo/programs.js';

export const chromiumPath = () =>
  process.env.CHROMIUM_PATH ?? ['chromium', 'chromium-browser', 'google-chrome'].map(findOnPath).find(Boolean);

/** For `describe.skipIf`. In CI a missing browser fails the test instead. */
export const skipChromium = !process.env.CI && !chromiumPath();

/** A Playwright browser; the caller closes it. */
export async function launchChromium() {
  const executablePath = chromiumPath();
  if (!executablePath) throw new Error('Chromium is not on PATH. Install it, or set CHROMIUM_PATH.');
  const { chromium } = await import('playwright-core');
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}
