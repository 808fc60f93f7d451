via_python <- function(frame) run(encode(frame))

test_that("every type and every kind of NA survives the trip", {
  frame <- data.frame(
    double = c(pi, NA, -Inf), integer = c(.Machine$integer.max, NA, -1L), big = 2^40,
    logical = c(FALSE, NA, TRUE), text = c("NA", NA, ""), none = NA,
    time = as.POSIXct(c("1969-07-20 20:17:40", NA, "2500-01-01 00:00:00"), "UTC")
  )
  frame[["\u00e2ge `r\u00e9el`"]] <- c("\u00e9", iconv("\u00fc", "UTF-8", "latin1"), "\u4e2d")
  expect_identical(via_python(frame), frame)
  expect_identical(via_python(frame[1, ]), frame[1, ])
  expect_identical(dim(via_python(frame[0, ])), c(0L, 8L))
})

test_that("Python sees missing values as missing", {
  columns <- list(
    c(TRUE, NA), c(1L, NA), c(1, NaN), c("NA", NA), addNA(factor(c("a", NA))),
    as.Date(c("2020-01-01", NA)), as.difftime(c(1, NA), units = "days")
  )
  for (x in columns) {
    expect_identical(run(py_call("isna", .owner = column(x, "x"))), c(FALSE, TRUE))
  }
})

test_that("factors keep their levels and order, and durations their units", {
  x <- column(factor("b", c("z", "b"), ordered = TRUE), "x")
  expect_identical(run(py_call("cat.categories.tolist", .owner = x)), c("z", "b"))
  expect_true(run(py_field(x, "cat.ordered")))
  hours <- column(as.difftime(2, units = "hours"), "x")
  expect_identical(run(py_call("dt.total_seconds", .owner = hours)), 7200)
})

test_that("a matrix keeps its shape", {
  expect_identical(run(encode(matrix(1:6, 2))), matrix(1:6, 2))
})

test_that("what is no column is refused by name", {
  expect_error(via_python(data.frame(z = 1i)), "`z` must hold one number")
})
