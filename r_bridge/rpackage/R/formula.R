# Formulas are evaluated in R, so that they mean what R users expect. No row is dropped, and no
# factor is dummy-coded.

read_trial <- function(formula, data, treatment, propensity, weights, groups) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    stop("`formula` must name the outcome and the covariates, as in y ~ age + sex.", call. = FALSE)
  }
  data <- read_data(data, "data")
  if (!is_name(treatment)) {
    stop("`treatment` must be the name of a column, as in treatment = \"arm\".", call. = FALSE)
  }
  given <- list(treatment = treatment, propensity = propensity, weights = weights, groups = groups)
  named <- unlist(Filter(is_name, given))
  for (argument in names(named)[!named %in% names(data)]) {
    stop("`", argument, "` is \"", named[argument], "\", but `data` has no such column.",
      call. = FALSE
    )
  }
  given[names(named)] <- data[named]
  terms <- covariate_terms(formula, data[!names(data) %in% named])
  outcome <- if (is.name(formula[[2]])) as.character(formula[[2]])
  if (any(c(treatment, outcome) %in% all.vars(terms))) {
    stop("Neither the treatment nor the outcome can be among the covariates.", call. = FALSE)
  }
  frame <- stats::model.frame(terms, data, na.action = stats::na.pass)
  c(given, list(
    y = eval(formula[[2]], data, environment(formula)),
    X = flatten(frame),
    terms = attr(frame, "terms"),
    needed = intersect(all.vars(terms), names(data))
  ))
}

is_name <- function(x) is.character(x) && length(x) == 1

read_data <- function(data, name) {
  if (!is.list(data) && !is.matrix(data)) {
    stop("`", name, "` must be a data frame.", call. = FALSE)
  }
  data <- as.data.frame(data, optional = TRUE)
  if (anyDuplicated(names(data))) {
    repeated <- names(data)[anyDuplicated(names(data))]
    stop("`", name, "` has more than one column named \"", repeated, "\".", call. = FALSE)
  }
  data
}

# Each variable of the right side once, since a forest finds interactions by itself.
covariate_terms <- function(formula, data) {
  terms <- stats::terms(formula, data = data)
  if (!is.null(attr(terms, "offset"))) {
    stop("Forests take no offset. Subtract it from the outcome.", call. = FALSE)
  }
  if (!length(attr(terms, "term.labels"))) {
    stop("`formula` needs at least one covariate.", call. = FALSE)
  }
  used <- as.list(attr(terms, "variables"))[-1][rowSums(attr(terms, "factors")) > 0]
  sum <- Reduce(function(left, right) call("+", left, right), used)
  stats::terms(stats::as.formula(call("~", sum), environment(formula)))
}

read_newdata <- function(object, newdata) {
  if (missing(newdata)) stop("`newdata` is missing. A fit keeps no data frame.", call. = FALSE)
  newdata <- read_data(newdata, "newdata")
  # Otherwise R would look for them among the user's variables.
  if (length(lacking <- setdiff(object$needed, names(newdata)))) {
    stop("`newdata` lacks the columns ", toString(dQuote(lacking, FALSE)), ".", call. = FALSE)
  }
  flatten(stats::model.frame(object$terms, newdata, na.action = stats::na.pass))
}

# Terms such as poly(x, 2) are matrices.
flatten <- function(frame) {
  parts <- lapply(seq_along(frame), function(j) {
    x <- frame[[j]]
    name <- names(frame)[j]
    if (!is.matrix(x)) {
      return(stats::setNames(list(x), name))
    }
    stats::setNames(lapply(seq_len(ncol(x)), function(k) x[, k]), paste0(name, seq_len(ncol(x))))
  })
  list2DF(do.call(c, parts), nrow(frame))
}

# Names make a vector one value an arm, unless it has a value for every row.
is_by_row <- function(x, n_rows) {
  is.atomic(x) && NCOL(x) == 1 && (length(x) == n_rows || (length(x) > 1 && is.null(names(x))))
}

by_row_or_arm <- function(x, name, n_rows) {
  if (is_by_row(x, n_rows)) column(x, name) else encode(x, name)
}

# The arguments that Python's fit and tune share.
call_on_trial <- function(.name, trial, ...) {
  py_call(
    .name, ...,
    X = trial$X,
    y = column(trial$y, "y"),
    treatment = column(trial$treatment, "treatment"),
    propensity = by_row_or_arm(trial$propensity, "propensity", nrow(trial$X)),
    sample_weight = column(trial$weights, "weights"),
    groups = column(trial$groups, "groups")
  )
}
