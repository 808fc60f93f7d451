pooled_forest <- function(..., arm_features = NULL) {
  if (!is.null(arm_features)) {
    arm_features <- read_data(arm_features, "arm_features")
    if (!"arm" %in% names(arm_features) && .row_names_info(arm_features) > 0) {
      arm_features$arm <- rownames(arm_features)
    }
  }
  new_estimator("PooledAssignmentForest", c(list(...), list(arm_features = arm_features)))
}

joint_forest <- function(...) new_estimator("JointAssignmentForest", list(...))

new_estimator <- function(class, options) {
  if (sum(nzchar(names(options))) < length(options)) {
    stop("Name every option, as in n_estimators = 500.", call. = FALSE)
  }
  options <- Filter(Negate(is.null), options)
  estimator <- structure(list(class = class, options = options), class = "jaf_estimator")
  # Also refuses a misspelt option at once.
  structure(estimator, text = run(py_call("__repr__", .owner = build(estimator))))
}

# `settings` override the estimator's own options, unless they are NULL.
build <- function(estimator, settings = list()) {
  if (!inherits(estimator, "jaf_estimator")) {
    stop("`estimator` must be pooled_forest() or joint_forest().", call. = FALSE)
  }
  settings <- Filter(Negate(is.null), settings)
  estimator$options[names(settings)] <- settings
  do.call(py_call, c(list(estimator$class), estimator$options))
}

choose_seed <- function(estimator, random_state) {
  draw_seed(if (is.null(random_state)) estimator$options[["random_state"]] else random_state)
}

print.jaf_estimator <- function(x, ...) print_text(x)

jaf_forest <- function(formula, data, treatment, estimator = pooled_forest(), propensity = NULL,
                       weights = NULL, groups = NULL, control = NULL, maximize = NULL,
                       random_state = NULL) {
  trial <- read_trial(formula, data, treatment, propensity, weights, groups)
  forest <- seeded(estimator, control, maximize, random_state)
  new_forest(run(call_on_trial("fit", trial, .owner = forest)), trial)
}

tune_forest <- function(formula, data, treatment, estimator = joint_forest(), grid = NULL,
                        n_folds = 5, halving = FALSE, propensity = NULL, weights = NULL,
                        groups = NULL, control = NULL, maximize = NULL, random_state = NULL) {
  trial <- read_trial(formula, data, treatment, propensity, weights, groups)
  forest <- seeded(estimator, control, maximize, random_state)
  if (!is.null(grid)) grid <- lapply(grid, function(values) unname(as.list(unique(values))))
  tuning <- run(
    call_on_trial("tune", trial, forest, grid = grid, n_folds = n_folds, halving = halving)
  )
  list(
    forest = new_forest(tuning$forest, trial),
    best_params = tuning$best_params,
    table = tuning$table
  )
}

seeded <- function(estimator, control, maximize, random_state) {
  build(estimator) # refuses what is no estimator, before its seed is asked for
  seed <- choose_seed(estimator, random_state)
  build(estimator, list(control = control, maximize = maximize, random_state = seed))
}

new_forest <- function(model, trial) {
  fields <- list(
    model = model,
    terms = trial$terms,
    needed = trial$needed,
    n_rows = nrow(trial$X),
    arm_type = unname(trial$treatment[0])
  )
  structure(fields, class = "jaf_forest")
}

# The recipe of the fitted Python forest.
forest_of <- function(object) {
  if (!inherits(object, "jaf_forest")) {
    stop("`object` must come from jaf() or jaf_forest().", call. = FALSE)
  }
  if (inherits(object, "jaf")) py_field(object$model, "forest") else object$model
}

predict.jaf_forest <- function(object, newdata,
                               type = c("arm", "outcomes", "effects", "probabilities"), ...) {
  refuse_dots(...)
  type <- match.arg(type)
  X <- read_newdata(object, newdata)
  method <- if (type == "arm") "predict" else paste0("predict_", type)
  found <- run(py_call(method, X, .owner = forest_of(object)))
  if (type == "arm") {
    return(like_treatment(found, object$arm_type))
  }
  own_names <- is.data.frame(newdata) && .row_names_info(newdata) > 0
  `dimnames<-`(found, list(if (own_names) rownames(newdata), as.character(arms(object))))
}

like_treatment <- function(labels, type) {
  if (is.factor(type)) {
    return(factor(labels, levels(type), ordered = is.ordered(type)))
  }
  if (inherits(type, "Date")) as.Date(labels) else c(type, labels)
}

forest_field <- function(object, name) run(py_field(forest_of(object), name))

arms <- function(object) like_treatment(forest_field(object, "arms_"), object$arm_type)

arm_clusters <- function(object) {
  stats::setNames(forest_field(object, "arm_clusters_") + 1L, arms(object))
}

arm_similarity <- function(object) as.matrix(forest_field(object, "arm_similarity_"))

oob_outcomes <- function(object) {
  `colnames<-`(forest_field(object, "oob_outcomes_"), as.character(arms(object)))
}

print.jaf_forest <- function(x, ...) {
  cat(run(py_call("__repr__", .owner = forest_of(x))), "\n", sep = "")
  cat(strwrap(paste("Arms:", toString(arms(x))), exdent = 2), sep = "\n")
  invisible(x)
}
