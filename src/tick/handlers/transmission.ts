export interface ReplyFault {
  readonly kind: 'refused' | 'throttled' | 'rejected';
  readonly reason: string;
}

export interface HttpTransmission {
  readonly kind: 'http';
  /** Unset: POST. */
  readonly method?: 'GET';
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string;
  readonly timeoutMs?: number;
  readonly skipVerify?: boolean;
  /** Whether a failure may quote the reply. */
  readonly quotesReply?: boolean;
  /** For a receiver that reports failures with a 2xx: what is wrong, by the reply's body. */
  readonly faultIn?: (reply: string) => ReplyFault | undefined;
  /** Sent instead, if the receiver answers 400. */
  readonly plainBody?: string | undefined;
}

export interface MailTransmission {
  readonly kind: 'mail';
  readonly to: readonly string[];
  readonly subject: string;
  readonly html: string;
  /** The alert's chart: where it is, and its picture as PNG. */
  readonly chart?: { readonly link: string; readonly picture?: Uint8Array | undefined } | undefined;
}

/** What to put on the wire for one event. */
export type Transmission =
  | HttpTransmission
  | MailTransmission
  | { readonly kind: 'tcp'; readonly address: string; readonly text: string }
  | { readonly kind: 'file'; readonly path: string; readonly mode: number; readonly text: string }
  | { readonly kind: 'program'; readonly program: string; readonly args: readonly string[]; readonly input: string };
