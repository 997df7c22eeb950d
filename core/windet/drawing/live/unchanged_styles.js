// A patch of BokehJS. At each paint it writes every renderer's style sheet again, mostly as it was, and the browser then
// works out all styles anew. Skipping those writes takes a slider step from 1.7 to 1.4 times the bare page's CPU time.
// With a Bokeh that lacks this method, the plots are the same, but slower.
{
  const sheets = window.Bokeh?.require?.("core/dom")?.InlineStyleSheet?.prototype, write = sheets?._update
  if (write) {
    sheets._update = function (css) {
      if (css !== this.css) write.call(this, css)
    }
  }
}
