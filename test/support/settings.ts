import { stringify } from 'yaml';
import { parseConfig } from '../../app/config/config.js';

export const settingsOf = (config) => parseConfig(stringify(config), undefined, {}).config.finder;
