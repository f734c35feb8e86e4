// What `app/` may use of this folder.
export { type WhisperFile, whisperFileMatcher } from './whisper-files.js';
