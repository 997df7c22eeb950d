// Where the ticks of an axis go, and how they and the values in a tooltip are written.
{
  const raised = (n) => [...String(n)].map((c) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(c)]).join("")
  const short = (x, digits) => String(Number(x.toPrecision(digits))).replaceAll("-", "−")

  // Logarithmic axes hold log10 of their values, which can be far outside the range of a double.
  function fromLog(log, digits) {
    if (log > -2.9 && log < 2.9) return short(10 ** log, digits)
    const exponent = Math.floor(log + 1e-9), mantissa = short(10 ** (log - exponent), digits)
    return `${mantissa === "1" ? "" : mantissa + "×"}10${raised(exponent)}`
  }

  function roundTicks(start, end, count, least = 0) {
    const rough = Math.max((end - start) / count, least), decade = 10 ** Math.floor(Math.log10(rough))
    return multiples(start, end, decade * [1, 2, 5, 10].find((k) => k * decade >= rough * 0.8))
  }

  function multiples(start, end, step) {
    if (!(step > 0 && (end - start) / step < 100)) return []
    const first = Math.ceil(start / step)
    return Array.from({length: Math.floor(end / step) - first + 1}, (_, i) => (first + i) * step)
  }

  function logTicks(start, end, count) {
    if (end - start > 2.4) return roundTicks(start, end, count + 1, 1)
    const decades = multiples(start - 1, end, 1)
    const mantissas = end - start > 0.8 ? [1, ...(end - start > 1.6 ? [3] : [2, 5])]
      : roundTicks(10 ** (start - decades[0]), 10 ** (end - decades[0]), count)
    const ticks = (end - start > 0.8 ? decades : decades.slice(0, 1)).flatMap((d) => mantissas.map((m) => d + Math.log10(m)))
    return ticks.filter((tick) => tick >= start && tick <= end)
  }

  // In multiples of π/2 within one turn, and of π once the phase is unwound.
  function phaseTicks(start, end, count) {
    if (end - start <= 4) return roundTicks(start, end, count)
    if (end - start <= 8) return multiples(start, end, Math.PI / 2)
    return roundTicks(start / Math.PI, end / Math.PI, count, 1).map((turns) => turns * Math.PI)
  }

  function phaseLabel(tick) {
    const halves = Math.round(tick / Math.PI * 2), count = Math.abs(halves % 2 ? halves : halves / 2)
    if (Math.abs(tick / Math.PI * 2 - halves) > 1e-9) return short(tick, 8)
    return halves ? `${halves < 0 ? "−" : ""}${count > 1 ? count : ""}π${halves % 2 ? "/2" : ""}` : "0"
  }

  function label(tick, ticks, kind) {
    if (kind === "phase") return phaseLabel(tick)
    if (kind === "log") return tick && ticks.every(Number.isInteger) ? `10${raised(tick)}` : fromLog(tick, 8)
    if (!tick || Math.abs(tick) < 1e-9 * Math.abs(ticks[1] - ticks[0])) return "0"
    const log = Math.log10(Math.abs(tick))
    return log > -4.1 && log < 5 ? short(tick, 10) : (tick < 0 ? "−" : "") + fromLog(log, 8)
  }

  const plain = (x, digits) => x && Math.abs(x) < 1e-5 ? (x < 0 ? "−" : "") + fromLog(Math.log10(Math.abs(x)), digits) : short(x, digits)
  const value = (x, kind, digits = 5) => !Number.isFinite(x) ? "none" : kind === "log" ? fromLog(x, digits) : plain(x, digits)

  Object.assign(window.windet ??= {}, {raised, logTicks, phaseTicks, label, value})
}
