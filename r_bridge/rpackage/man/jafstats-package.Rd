\name{jafstats-package}
\alias{jafstats-package}
\alias{jafstats}
\docType{package}
\title{Personalised assignment to one of many treatment arms}
\description{
Learn from a randomized trial which arm to give to whom. Start with \code{\link{jaf}}.
}
\section{Python}{
The Python package \code{jafstats} does the computing. Install it first, and name its Python before
the first call: \code{Sys.setenv(RETICULATE_PYTHON = "/path/to/python")}.

Results hold no Python objects, so they survive \code{\link{saveRDS}} and
\code{parallel::mclapply}. Python's errors have the class \code{jaf_error}, and its warnings
\code{jaf_warning}. Their messages count rows from 0.
}
\references{
Ladhania, Spiess, Ungar and Wu (2023). \doi{10.48550/arXiv.2311.00577}
}
