plot.jaf <- function(x, type = c("values", "effects", "importance"), level = 0.95, ...) {
  type <- match.arg(type)
  table <- switch(type,
    values = ask_results(x, "policy_values", alpha_of(level)),
    effects = arm_effects(x, level = level),
    importance = data.frame(estimate = covariate_importance(x))
  )
  interval <- paste0(" (", 100 * level, "% interval)")
  label <- switch(type,
    values = paste0("Mean of ", x$outcome, interval),
    effects = paste0("Effect on ", x$outcome, interval),
    importance = "Value lost when the covariate is shuffled"
  )
  draw_estimates(table, label, zero = type != "values", ...)
  invisible(table)
}

draw_estimates <- function(table, label, zero, ..., xlab = label, ylab = "", xlim = NULL, pch = 19) {
  rows <- rev(seq_len(nrow(table)))
  if (is.null(xlim)) xlim <- range(table$estimate, table$lower, table$upper, 0[zero], finite = TRUE)
  # Labels shrink until every row has room for its own, and leave half the width to the plot.
  size <- graphics::par("fin")
  widest <- max(graphics::strwidth(rownames(table), "inches"))
  margins <- graphics::par("mai")
  height <- (size[2] - margins[1] - margins[3]) / length(rows)
  scale <- min(1, height / graphics::par("csi"), size[1] / 2 / widest)
  old <- graphics::par(mai = replace(margins, 2, scale * widest + 0.3))
  on.exit(graphics::par(old))
  graphics::plot(
    table$estimate, rows,
    xlim = xlim, ylim = c(0.5, length(rows) + 0.5), xlab = xlab, ylab = ylab, yaxt = "n",
    pch = pch, ...
  )
  graphics::axis(2, rows, rownames(table), las = 1, cex.axis = scale, gap.axis = -1)
  if (zero) graphics::abline(v = 0, col = "grey60")
  if (!is.null(table$lower)) {
    edges <- graphics::par("usr")
    graphics::segments(pmax(table$lower, edges[1]), rows, pmin(table$upper, edges[2]), rows)
  }
}
