const KEY = 'plumbago-theme';
const systemIsDark = matchMedia('(prefers-color-scheme: dark)');

/** Follows the system's light or dark setting until `button` chooses the other, which is remembered. */
export function setUpTheme(button: HTMLButtonElement, onChange?: () => void): void {
  const root = document.documentElement;
  const system = () => (systemIsDark.matches ? 'dark' : 'light');
  const remembered = withStorage((storage) => storage.getItem(KEY));
  if (remembered) root.dataset.theme = remembered;

  button.addEventListener('click', () => {
    const theme = (root.dataset.theme ?? system()) === 'dark' ? 'light' : 'dark';
    if (theme === system()) delete root.dataset.theme;
    else root.dataset.theme = theme;
    withStorage((storage) => (theme === system() ? storage.removeItem(KEY) : storage.setItem(KEY, theme)));
    onChange?.();
  });
  systemIsDark.addEventListener('change', () => onChange?.());
}

/** A browser that blocks site data throws on any use of its storage. */
function withStorage<Result>(use: (storage: Storage) => Result): Result | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}
