// Unpacks what Python has compressed with zlib and written in base64.

import { byId } from "./dom.js";

/** @param {string} text */
export function unpack(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

/** Returns the contents of one of the page's own data blocks. @param {string} id */
export const unpackElement = (id) => unpack(byId(id).textContent ?? "");
