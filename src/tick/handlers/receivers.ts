/** The sections of `kapacitor.conf` that say where alerts go. Only enabled ones are here. */
export interface Receivers {
  readonly httppost: readonly HttpEndpoint[];
  readonly slack: readonly SlackWorkspace[];
  readonly smtp?: SmtpServer | undefined;
  readonly telegram?: TelegramBot | undefined;
  readonly pagerduty2?: PagerDutyService | undefined;
  /** The URLs of `tasks.alertmanager`. */
  readonly alertmanagers?: readonly string[];
  /** Sections with `global = true` of handlers that Plumbago lacks. */
  readonly lackingGlobals?: readonly string[];
}

export interface GlobalHandler {
  /** Every alert gets this handler. */
  readonly global: boolean;
  /** With `global`: every alert is `stateChangesOnly`. */
  readonly stateChangesOnly: boolean;
}

export interface HttpEndpoint {
  readonly endpoint: string;
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly basicAuth?: { readonly username: string; readonly password: string } | undefined;
  readonly alertTemplate: string;
  readonly rowTemplate: string;
}

export interface SlackWorkspace extends GlobalHandler {
  readonly workspace: string;
  readonly default: boolean;
  readonly url: string;
  readonly token: string;
  readonly channel: string;
  readonly username: string;
  readonly iconEmoji: string;
  readonly insecureSkipVerify: boolean;
}

export interface SmtpServer extends GlobalHandler {
  readonly host: string;
  readonly port: number;
  readonly username: string;
  readonly password: string;
  readonly from: string;
  readonly to: readonly string[];
  readonly noVerify: boolean;
}

export interface TelegramBot extends GlobalHandler {
  readonly url: string;
  readonly token: string;
  readonly chatId: string;
  readonly parseMode: string;
  readonly disableWebPagePreview: boolean;
  readonly disableNotification: boolean;
}

export interface PagerDutyService extends GlobalHandler {
  readonly url: string;
  readonly routingKey: string;
}

export const NO_RECEIVERS: Receivers = { httppost: [], slack: [] };
