// Sends the visitor's files: first all their names, then their content, a few megabytes for each answer of the server.
{
  const PIECE_BYTES = 4e6, MOST_FILES = 16
  let drops = 0, sending = 0, queue = Promise.resolve()

  function send(kind, content) {
    const channel = windet.model("page-uploads")
    return new Promise((taken) => {
      function listen() {
        if (channel.tags.length) return
        channel.properties.tags.change.disconnect(listen)
        taken()
      }
      channel.properties.tags.change.connect(listen)
      channel.tags = [kind, JSON.stringify(content)]
    })
  }

  // Null for what cannot be read, such as a folder.
  const base64 = (blob) => new Promise((done) => {
    const reader = new FileReader()
    reader.onloadend = () => done(reader.result?.split(";base64,")[1] ?? (blob.size || reader.error ? null : ""))
    reader.readAsDataURL(blob)
  })

  async function sendContent(drop, files) {
    let pieces = [], bytes = 0
    for (const file of files) {
      const count = Math.ceil(file.size / PIECE_BYTES) || 1
      for (let piece = 0; piece < count; piece++) {
        const blob = file.slice(piece * PIECE_BYTES, (piece + 1) * PIECE_BYTES)
        if (bytes + blob.size > PIECE_BYTES || pieces.length === MOST_FILES) {
          await send("pieces", pieces)
          ;[pieces, bytes] = [[], 0]
        }
        pieces.push([drop, file.name, piece + 1, count, await base64(blob)])
        bytes += blob.size
      }
    }
    await send("pieces", pieces)
  }

  function upload(input) {
    const files = [...input.files].sort((a, b) => a.name.localeCompare(b.name, "en", {numeric: true})), drop = ++drops
    input.value = ""  // so that the same file can be chosen again
    sending++
    queue = queue.then(async () => {
      await send("drop", [drop, files.map(({name, size}) => [name, size])])
      await sendContent(drop, files.filter(({size}) => size <= input.dataset.limit))
    }).finally(() => sending--)
  }

  // A page that has lost its server reloads by itself, and must not wait for an answer.
  addEventListener("beforeunload", (event) => {
    if ((sending || window.windet.state?.uploading) && !document.documentElement.classList.contains("offline")) event.preventDefault()
  })
  Object.assign(window.windet ??= {}, {upload})
}
