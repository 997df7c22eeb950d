// A quark's loop on one x–t plane of a real field, and what it adds to ln det D. All of it runs in the browser.
//
// A path is a list of hops {x, t, dx, dt}. One of ℓ hops that winds q times, and runs r times round a shorter loop, adds
//     −κ^ℓ · Tr[Π ½(1 ∓ γ)] · Tr[Π U] · (−z)^q / r,      z = exp(μ Nt).
{
  const BLUE = "#0072b2", VERMILION = "#d55e00", INK = "#1c2733"  // as in style.py
  const DIRECTIONS = {R: [1, 0], L: [-1, 0], U: [0, 1], D: [0, -1]}
  const STARTS = [[2, 1, "RRUULLDD"], [1, 1, "URUULU"], [2, 1, "UURRUUULUULU"]]  // x, t and hops, for q = 0, 1, 2
  const CELL = 44, LEFT = 30, TOP = 8
  const RADIUS = 96, CENTRE = -13, RIM = 0, RINGS = [-9, -6, -3]  // the plane: its size, and powers of ten

  // Complex numbers are pairs, and matrices are lists of rows.
  const times = ([a, b], [c, d]) => [a * c - b * d, a * d + b * c]
  const sum = (terms) => terms.reduce(([a, b], [c, d]) => [a + c, b + d])
  const scaled = ([a, b], factor) => [a * factor, b * factor]
  const conjugate = ([a, b]) => [a, -b]
  const adjoint = (m) => m.map((row, i) => row.map((_, j) => conjugate(m[j][i])))
  const product = (m, n) => m.map((row) => row.map((_, j) => sum(row.map((entry, k) => times(entry, n[k][j])))))
  const traceOfProduct = (matrices) => sum(matrices.reduce(product).map((row, i) => row[i]))
  const wrapped = (t, nt) => (t % nt + nt) % nt

  function walk(x, t, moves, nt) {
    return moves.map(([dx, dt]) => {
      const hop = {x, t: wrapped(t, nt), dx, dt}
      ;[x, t] = [x + dx, t + dt]
      return hop
    })
  }

  const same = (a, b) => a.x === b.x && a.t === b.t && a.dx === b.dx && a.dt === b.dt
  const winding = (path, nt) => path.reduce((total, {dt}) => total + dt, 0) / nt

  // What the path and its reverse add to ln det D.
  function loopTerms({links, kappa}, path, mu) {
    const nt = links.length, q = winding(path, nt)
    const link = ({x, t, dx, dt}) => dx + dt > 0 ? links[t][x][dt] : adjoint(links[wrapped(t + dt, nt)][x + dx][dt ? 1 : 0])
    // Within one plane, the two γ are two copies of the Pauli matrices σ₁ and σ₃.
    const projector = ({dx, dt}) => [[1 - dt, -dx], [-dx, 1 + dt]].map((row) => row.map((entry) => [entry / 2, 0]))
    const spin = 2 * traceOfProduct(path.map(projector))[0], colour = traceOfProduct(path.map(link))
    const repeats = path.filter((_, shift) => path.every((hop, k) => same(hop, path[(k + shift) % path.length]))).length
    const term = scaled(colour, -(kappa ** path.length) * spin * (-1) ** q / repeats), stretch = Math.exp(mu * nt * q)
    return {q, stretch, forward: scaled(term, stretch), backward: scaled(conjugate(term), 1 / stretch)}
  }

  // The path with one hop led round the other three sides of a square, or null if it does not run along that square.
  function pushed(path, x, t, nt) {
    const ways = ["RULD", "URDL"].map((way) => walk(x, t, [...way].map((letter) => DIRECTIONS[letter]), nt))
    for (const [k, hop] of path.entries()) {
      for (const way of ways) {
        const side = way.findIndex((each) => same(each, hop))
        if (side < 0) continue
        const detour = [3, 2, 1].map((ahead) => way[(side + ahead) % 4]).map(({dx, dt}) => [0 - dx, 0 - dt])
        return withoutSpurs(path.toSpliced(k, 1, ...walk(hop.x, hop.t, detour, nt)))
      }
    }
    return null
  }

  // A path that turns straight back has no spin trace.
  function withoutSpurs(path) {
    const next = (k) => (k + 1) % path.length
    const k = path.findIndex((hop, k) => hop.dx === -path[next(k)].dx && hop.dt === -path[next(k)].dt)
    return k < 0 ? path : withoutSpurs(path.filter((_, i) => i !== k && i !== next(k)))
  }

  function arrow([x0, y0], [x1, y1], colour, width, headAt = 1, headSize = 3.2) {
    const length = Math.hypot(x1 - x0, y1 - y0), angle = Math.atan2(y1 - y0, x1 - x0) * 180 / Math.PI
    const size = Math.min(headSize * width, length), tip = headAt < 1 ? length * headAt + size / 2 : length
    return `<g transform="translate(${x0} ${y0}) rotate(${angle})" fill="${colour}">
      <path d="M0 0H${headAt < 1 ? length : length - size}" stroke="${colour}" stroke-width="${width}" stroke-linecap="round"/>
      <path d="M${tip} 0l${-size} ${size / 2}v${-size}z"/></g>`
  }

  const text = (x, y, words, anchor = "middle") => `<text x="${x}" y="${y}" text-anchor="${anchor}">${words}</text>`

  function latticeMarkup(nx, nt) {
    const squares = Array.from({length: nt * (nx - 1)}, (_, k) => [k % (nx - 1), Math.floor(k / (nx - 1))]).map(([x, t]) =>
      `<rect class="square" role="button" tabindex="-1" aria-label="Square at x = ${x}, t = ${t}" data-x="${x}" data-t="${t}"
        x="${LEFT + x * CELL}" y="${TOP + (nt - 1 - t) * CELL}" width="${CELL}" height="${CELL}"/>`)
    const rows = Array.from({length: nt + 1}, (_, t) => text(LEFT - 6, TOP + (nt - t) * CELL + 4, `t=${t % nt}`, "end"))
    const width = LEFT + (nx - 1) * CELL + 8, bottom = TOP + nt * CELL
    return `<svg viewBox="0 0 ${width} ${bottom + 20}" role="group" aria-label="The lattice. Arrow keys choose a square, and Enter pushes the path across it.">
      ${squares.join("")}${rows.join("")}${text(width / 2, bottom + 17, "The top row is the bottom row.")}
      <g class="marks"></g></svg>`
  }

  function pathMarks(path, nt) {
    const links = path.map(({x, t, dx, dt}) => String([x + dx / 2, wrapped(t + dt / 2, nt)]))
    return path.flatMap(({x, t, dx, dt}, k) => {
      const aside = 6 * links.slice(0, k).filter((link) => link === links[k]).length  // if the link is taken again
      const place = (x, t) => [LEFT + x * CELL + aside * Math.abs(dt), TOP + (nt - t) * CELL + aside * Math.abs(dx)]
      const rows = t > 0 || dt > 0 ? [t] : dt < 0 ? [nt] : [0, nt]
      return rows.map((row) => arrow(place(x, row), place(x + dx, row + dt), BLUE, 3.6, 0.5))
    }).join("")
  }

  // Directions are true, and lengths logarithmic, so that one fixed scale holds every loop.
  function planeMarks({forward, backward}) {
    const distance = (power) => RADIUS * Math.min(Math.max((power - CENTRE) / (RIM - CENTRE), 0.04), 1)
    const tip = (term) => scaled(conjugate(term), distance(Math.log10(Math.hypot(...term))) / (Math.hypot(...term) || 1))
    const rings = RINGS.map((power) => `<circle r="${distance(power)}" fill="none" stroke="#c5ccd4"/>`)
    const sizes = RINGS.map((power) => text(0, distance(power) + 4, `10${windet.raised(power)}`))
    return `<path d="M-105 0H105M0 -93V105" stroke="#9aa5b1"/>${rings.join("")}
      ${text(0, -97, "imaginary")}${text(106, 14, "real", "end")}
      <g opacity=".3">${arrow([0, 0], tip(sum([forward, backward])), INK, 8, 1, 2.4)}</g>
      ${arrow([0, 0], tip(backward), VERMILION, 2.6)}${arrow([0, 0], tip(forward), BLUE, 2.6)}${sizes.join("")}`
  }

  function complexText([re, im], exponent) {
    const [a, b] = [re, im].map((part) => Math.abs(part / 10 ** exponent).toFixed(2))
    return `(${re < 0 ? "−" : ""}${a} ${im < 0 && Number(b) ? "−" : "+"} ${b}i) × 10${windet.raised(exponent)}`
  }

  const key = (shape, colour, words) => `<span><i class="key ${shape}" style="color: ${colour}"></i>${words}</span>`

  // `step` holds the controls and the answer, and `stage` gets the two pictures.
  function startLoop(step, stage) {
    const controls = step.querySelector(".loop-controls"), plane = JSON.parse(controls.dataset.plane)
    const nt = plane.links.length, nx = plane.links[0].length
    stage.innerHTML = `<div class="loop">
      <figure>${latticeMarkup(nx, nt)}<figcaption aria-live="polite"></figcaption></figure>
      <figure><svg viewBox="-107 -107 214 214" role="img" aria-label="The terms of the loop and its reverse, and their sum, as arrows"></svg>
        <figcaption><div class="legend">${key("solid", BLUE, "this loop")}${key("solid", VERMILION, "reversed")}${key("band", INK, "sum")}</div>
        </figcaption></figure><p class="loop-sum"></p></div>`
    const slider = controls.querySelector("input"), buttons = [...controls.querySelectorAll("button")]
    const squares = [...stage.querySelectorAll(".square")], [lattice, arrows] = stage.querySelectorAll("svg")
    const across = ({dataset}) => pushed(path, Number(dataset.x), Number(dataset.t), nt)
    let path

    function draw() {
      const mu = Number(slider.value), terms = loopTerms(plane, path, mu), {q, stretch, forward, backward} = terms
      const total = sum([forward, backward]), exponent = Math.floor(Math.log10(Math.hypot(...total)))
      const winds = ["does not wind", "winds once", "winds twice"][q]
      controls.querySelector("b").textContent = mu.toFixed(2)
      lattice.querySelector(".marks").innerHTML = pathMarks(path, nt)
      arrows.innerHTML = planeMarks(terms)
      for (const square of squares) square.classList.toggle("near", Boolean(across(square)?.length))
      stage.querySelector("figcaption").textContent = `${path.length} hops; it ${winds}.`
      const isNegative = total[0] < 0 && Math.abs(total[1]) <= 1e-9 * -total[0]
      stage.querySelector(".loop-sum").innerHTML = `<b>sum = ${complexText(total, exponent)}</b>${isNegative ? " <mark>✓ negative</mark>" : ""}`
      step.querySelector(".loop-answer").textContent = `Yours ${winds}. At μ = ${mu.toFixed(2)} ` + (stretch === 1
        ? "its two arrows are equally long."
        : `one term is multiplied by ${stretch.toFixed(2)}, and the other divided by as much.`)
      stage.loop = {path, mu, forward, backward}  // for the tests
    }

    function start(q) {
      const [x, t, letters] = STARTS[q]
      path = walk(x, t, [...letters].map((letter) => DIRECTIONS[letter]), nt)
      buttons.forEach((button, k) => button.ariaPressed = k === q)
      draw()
    }

    function push(square) {
      const moved = across(square)
      if (moved?.length) path = moved
      draw()
      if (!moved?.length) stage.querySelector("figcaption").textContent = moved ? "That would leave no loop." : "Choose a blue square."
    }

    // One square at a time is a stop for the Tab key.
    function choose(chosen) {
      for (const square of squares) square.tabIndex = square === chosen ? 0 : -1
    }

    slider.addEventListener("input", draw)
    buttons.forEach((button, q) => button.addEventListener("click", () => start(q)))
    for (const square of squares) square.addEventListener("click", () => push(square))
    stage.firstChild.addEventListener("focusin", ({target}) => squares.includes(target) && choose(target))
    lattice.addEventListener("keydown", (event) => {
      const move = DIRECTIONS[event.key.match(/^Arrow(.)/)?.[1]], {x, t} = event.target.dataset
      if (move) lattice.querySelector(`[data-x="${Number(x) + move[0]}"][data-t="${wrapped(Number(t) + move[1], nt)}"]`)?.focus()
      else if (event.key === "Enter" || event.key === " ") push(event.target)
      else return
      event.preventDefault()
    })
    start(1)
    choose(squares.find((square) => square.classList.contains("near")))
  }

  Object.assign(window.windet ??= {}, {startLoop, loopTerms})
}
