const INITIAL_BYTES = 3072;
/** Below the size at which the allocator asks the system for fresh pages. */
const LARGEST_SPARE_BYTES = 120 * 1024;

/** A growing buffer that encoders write into. Hot loops call `reserve`, then use `view` and `length` directly. */
export class ByteWriter {
  bytes: Buffer = Buffer.allocUnsafe(INITIAL_BYTES);
  view = viewOf(this.bytes);
  length = 0;
  /** What comes before `bytes`, and will not be written to again. */
  #pieces: Buffer[] = [];
  #piecesLength = 0;
  #nextSize = 2 * INITIAL_BYTES;

  /** Of all that has been written since the last `take`. */
  get size(): number {
    return this.#piecesLength + this.length;
  }

  /** Afterwards `count` bytes fit behind `length`, which may have changed. */
  reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    this.#endPiece();
    this.#use(Buffer.allocUnsafe(Math.max(count, this.#nextSize)));
    this.#nextSize = Math.min(LARGEST_SPARE_BYTES, 4 * this.#nextSize);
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

  /** As `raw`, without a copy. Nobody may write to the bytes afterwards. */
  share(bytes: Buffer): void {
    this.#endPiece();
    this.#pieces.push(bytes);
    this.#piecesLength += bytes.length;
  }

  /** Hands over what has been written, and starts again. */
  take(): Buffer[] {
    this.#endPiece();
    this.#piecesLength = 0;
    return this.#pieces.splice(0);
  }

  /** As `take`, in one piece. */
  takeWhole(): Buffer {
    const pieces = this.take();
    return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
  }

  #endPiece(): void {
    if (this.length === 0) return;
    this.#pieces.push(this.bytes.subarray(0, this.length));
    this.#piecesLength += this.length;
    this.#use(this.bytes.subarray(this.length));
  }

  #use(bytes: Buffer): void {
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.length = 0;
  }
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
