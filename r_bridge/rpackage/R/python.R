# Describe work for Python as a recipe, and have it done. No Python object is ever kept in R.

# A function of the Python package, or a method of `.owner`. NULL leaves Python's default in force.
py_call <- function(.name, ..., .owner = NULL) {
  given <- list(...)
  labels <- if (is.null(names(given))) character(length(given)) else names(given)
  if (anyDuplicated(labels[nzchar(labels)])) {
    stop("The same argument is given twice.", call. = FALSE)
  }
  named <- nzchar(labels) & !vapply(given, is.null, NA)
  items <- unname(Map(encode, given, labels))
  node(
    "call",
    name = .name,
    owner = encode(.owner),
    unnamed = node("list", items = items[!nzchar(labels)]),
    named = node("dict", names = column(labels[named], "..."), items = items[named])
  )
}

py_field <- function(owner, name) node("attribute", name = name, owner = encode(owner))

run <- function(recipe) {
  reply <- server()$answer(without_classes(recipe))
  for (text in decode(reply[["warnings"]])) {
    warning(warningCondition(text, class = "jaf_warning"))
  }
  if (!is.null(reply[["error"]])) {
    error <- decode(reply[["error"]])
    stop(errorCondition(error[2], python_class = error[1], class = "jaf_error"))
  }
  decode(reply[["value"]])
}

without_classes <- function(x) if (is.list(x)) lapply(unclass(x), without_classes) else x

server <- function() {
  tryCatch(import_server(), error = function(e) stop(not_found(conditionMessage(e)), call. = FALSE))
}

import_server <- function() {
  reticulate::py_config() # finds Python from the user's own folder
  # Python looks in the working folder first, where `jafstats` may be the source or this package.
  folder <- setwd(R.home())
  on.exit(if (!is.null(folder)) setwd(folder))
  reticulate::import("jafstats.r_bridge._server")
}

not_found <- function(cause) {
  python <- if (reticulate::py_available()) reticulate::py_config()$python else "python3"
  paste0(
    "The Python package jafstats could not be loaded: ", trimws(cause), "\n",
    "To install it, type in a shell, in the folder of its source:\n",
    "  ", python, " -m pip install .\n",
    "If another Python has it, restart R and type first:\n",
    "  Sys.setenv(RETICULATE_PYTHON = \"/path/to/that/python\")"
  )
}

# Python's generator does not hear of set.seed(), so R's draws its seed.
draw_seed <- function(seed) if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed

# S3 methods must have dots, which would swallow a misspelt argument.
refuse_dots <- function(...) {
  if (...length()) {
    labels <- names(match.call())[-1]
    stop("Unused argument: ", if (any(nzchar(labels))) toString(labels) else "unnamed", ".",
      call. = FALSE
    )
  }
}
