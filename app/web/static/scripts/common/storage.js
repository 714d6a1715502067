// What the browser remembers. If it is set to remember nothing, the page still works until it is reloaded.

export const forThisTab = open("sessionStorage");
export const forThisDevice = open("localStorage");

function open(name) {
  try {
    return window[name];
  } catch {
    return null;
  }
}
