library(testthat)
library(jafstats)

test_check("jafstats")
