const INITIAL_BYTES = 3072;

/** A growing buffer that encoders write into. Hot loops call `reserve`, then use `view` and `length` directly. */
export class ByteWriter {
  bytes = Buffer.allocUnsafe(INITIAL_BYTES);
  view = viewOf(this.bytes);
  length = 0;

  reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const written = this.bytes;
    this.#allocate(Math.max(this.length + count, written.length * 2));
    written.copy(this.bytes, 0, 0, this.length);
  }

  text(text: string): void {
    this.reserve(text.length * 3);
    this.length += this.bytes.write(text, this.length);
  }

  /** For a few ASCII characters, where this is quicker than `text`. */
  ascii(text: string): void {
    this.reserve(text.length);
    for (let i = 0; i < text.length; i++) this.bytes[this.length++] = text.charCodeAt(i);
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** What has been written. It is valid until the next write. */
  get written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  /** Hands over what has been written, and starts again in new memory. */
  take(): Buffer {
    const { written } = this;
    this.#allocate(this.bytes.length);
    this.length = 0;
    return written;
  }

  #allocate(size: number): void {
    this.bytes = Buffer.allocUnsafe(size);
    this.view = viewOf(this.bytes);
  }
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
