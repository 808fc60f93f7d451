jaf <- function(formula, data, treatment, estimator = pooled_forest(), propensity = NULL,
                weights = NULL, groups = NULL, control = NULL, maximize = NULL, n_folds = 5,
                random_state = NULL) {
  trial <- read_trial(formula, data, treatment, propensity, weights, groups)
  forest <- seeded(estimator, control, maximize, random_state)
  n_rows <- nrow(trial$X)
  by_row <- list(y = trial$y, treatment = trial$treatment)
  by_row$weights <- trial$weights
  by_row$groups <- trial$groups
  if (is_by_row(trial$propensity, n_rows)) by_row$propensity <- trial$propensity
  for (name in names(by_row)[vapply(by_row, NROW, 1) != n_rows]) {
    stop("`", name, "` must have a value for each of the ", n_rows, " rows",
      if (name == "propensity") ", or be named by arm", ".",
      call. = FALSE
    )
  }
  # R has evaluated the formula, so Python gets its columns and one that merely takes them all.
  outcome <- gsub("[`\\\\]", "", deparse1(formula[[2]]))
  labels <- make.unique(c(names(trial$X), outcome, names(by_row)[-1]))[-seq_along(trial$X)]
  label <- as.list(stats::setNames(labels, names(by_row)))
  model <- run(py_call(
    "fit", paste0("`", label$y, "` ~ ."), frame_node(c(trial$X, stats::setNames(by_row, labels))),
    treatment = label$treatment,
    propensity = if (is.null(label$propensity)) trial$propensity else label$propensity,
    sample_weight = label$weights, groups = label$groups, estimator = forest, n_folds = n_folds
  ))
  fit <- c(new_forest(model, trial), outcome = outcome)
  for (name in c("value", "best_arm_value", "gain_over_best_arm", "calibration")) {
    fit[[name]] <- detach_estimate(run(py_field(model, name)))
  }
  fit$best_arm <- like_treatment(run(py_field(model, "best_arm")), fit$arm_type)
  structure(fit, class = c("jaf", "jaf_forest"))
}

# The recipe of Python's results.
results_of <- function(object) {
  if (!inherits(object, "jaf")) stop("`object` must come from jaf().", call. = FALSE)
  object$model
}

ask_results <- function(.object, .method, ...) {
  run(py_call(.method, ..., .owner = results_of(.object)))
}

print.jaf <- function(x, ...) {
  NextMethod()
  cat("Value: ", attr(x$value, "text"), "\n", sep = "")
  cat("Gain over the best single arm: ", attr(x$gain_over_best_arm, "text"), "\n", sep = "")
  invisible(x)
}

summary.jaf <- function(object, level = 0.95, max_arms = 12, ...) {
  refuse_dots(...)
  alpha <- alpha_of(level)
  structure(
    list(values = value_table(object, level), arms = ask_results(object, "arm_values", alpha)),
    text = attr(ask_results(object, "summary", alpha, max_arms), "text"),
    class = "summary.jaf"
  )
}

print.summary.jaf <- function(x, ...) print_text(x)

value_table <- function(object, level) {
  table <- ask_results(object, "policy_values", alpha_of(level))
  gain <- object$gain_over_best_arm
  limits <- confint(gain, level = level)
  table["Gain over best single arm", ] <- c(gain$estimate, gain$std_error, limits)
  table
}

coef.jaf <- function(object, ...) {
  refuse_dots(...)
  table <- value_table(object, 0.95)
  stats::setNames(table$estimate, rownames(table))
}

confint.jaf <- function(object, parm, level = 0.95, ...) {
  refuse_dots(...)
  limits <- as.matrix(value_table(object, level)[c("lower", "upper")])
  colnames(limits) <- percent_names(level)
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

arm_effects <- function(object, control = NULL, level = 0.95, correction = "holm") {
  ask_results(
    object, "arm_effects",
    control = control, alpha = alpha_of(level), correction = correction
  )
}

held_out <- function(object, type = c("arm", "outcomes")) {
  if (match.arg(type) == "outcomes") {
    return(as.matrix(run(py_field(results_of(object), "held_out_outcomes"))))
  }
  table <- run(py_field(results_of(object), "held_out"))
  table$fold <- as.integer(table$fold) + 1L
  table[-1] <- lapply(table[-1], like_treatment, object$arm_type)
  table
}

covariate_importance <- function(object, n_repetitions = 3) {
  ask_results(object, "importance", n_repetitions)
}

budget_curve <- function(object, cost, budget_per_row = NULL, level = 0.95) {
  if (!is.null(budget_per_row)) budget_per_row <- column(budget_per_row, "budget_per_row")
  curve <- py_call(
    "budget_curve", cost,
    budget_per_row = budget_per_row, alpha = alpha_of(level), .owner = results_of(object)
  )
  run(py_call("reset_index", .owner = curve))
}

rule_tree <- function(object, max_depth = 2, min_leaf_share = 0.02) {
  recipe <- py_call("rule_tree", max_depth, min_leaf_share, .owner = results_of(object))
  found <- run(recipe)
  rules <- run(py_field(recipe, "rules"))
  rules$arm <- like_treatment(rules$arm, object$arm_type)
  tree <- c(
    list(rules = rules),
    lapply(found[c("value", "gain_over_best_arm")], detach_estimate),
    unclass(object)[c("terms", "needed", "arm_type")]
  )
  structure(tree, recipe = recipe, text = attr(found, "text"), class = "jaf_rule_tree")
}

print.jaf_rule_tree <- function(x, ...) print_text(x)

predict.jaf_rule_tree <- function(object, newdata, ...) {
  refuse_dots(...)
  found <- run(py_call("predict", read_newdata(object, newdata), .owner = object))
  like_treatment(found, object$arm_type)
}
