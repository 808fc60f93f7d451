allocate <- function(outcomes, cost = NULL, budget = NULL, capacity = NULL, maximize = TRUE,
                     min_share = NULL, by = NULL) {
  if (is.null(colnames(outcomes))) {
    stop("`outcomes` must be a matrix or data frame whose columns are named by arm.", call. = FALSE)
  }
  plan <- run(py_call(
    "allocate", outcomes,
    cost = cost, budget = budget, capacity = capacity, maximize = maximize,
    min_share = by_subgroup(min_share), by = column(by, "by")
  ))
  plan$assigned <- factor(plan$assigned, colnames(outcomes))
  plan$table <- as.matrix(plan$table)
  structure(plan, class = "jaf_plan")
}

# A subgroup-by-arm table as a list by subgroup. NA means no minimum.
by_subgroup <- function(shares) {
  if (length(dim(shares)) != 2) {
    return(shares)
  }
  if (is.null(rownames(shares)) || is.null(colnames(shares))) {
    stop("`min_share` needs subgroups as row names, and arms as column names.", call. = FALSE)
  }
  shares <- replace(as.matrix(shares), is.na(shares), 0)
  lapply(split(shares, rownames(shares)), stats::setNames, colnames(shares))
}

print.jaf_plan <- function(x, ...) print_text(x)
