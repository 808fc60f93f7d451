\name{summary.jaf}
\alias{summary.jaf}
\alias{coef.jaf}
\alias{confint.jaf}
\alias{plot.jaf}
\alias{arm_effects}
\alias{held_out}
\alias{covariate_importance}
\title{The evidence on a learned rule}
\description{
The values of the learned rule, the best single arm, the control and random assignment, and the gain
from personalising. All are cross-fitted and doubly robust.
}
\usage{
\method{summary}{jaf}(object, level = 0.95, max_arms = 12, ...)

\method{coef}{jaf}(object, ...)

\method{confint}{jaf}(object, parm, level = 0.95, ...)

\method{plot}{jaf}(x, type = c("values", "effects", "importance"), level = 0.95, ...)

arm_effects(object, control = NULL, level = 0.95, correction = "holm")

held_out(object, type = c("arm", "outcomes"))

covariate_importance(object, n_repetitions = 3)
}
\arguments{
\item{object, x}{A fit of \code{\link{jaf}}.}
\item{level}{The confidence level.}
\item{max_arms}{The most arms to print.}
\item{parm}{The names or numbers of the rows wanted.}
\item{type}{What to draw or return.}
\item{control}{The arm to compare with; by default that of the fit.}
\item{correction}{For testing many arms: \code{"holm"}, \code{"bonferroni"}, \code{"sidak"},
  \code{"hommel"}, \code{"fdr_bh"} or \code{"fdr_by"}.}
\item{n_repetitions}{How often to shuffle each covariate.}
\item{\dots}{Graphical parameters for \code{plot}; otherwise it must be empty.}
}
\value{
\code{summary} returns a list of the data frames \code{values} and \code{arms}, which prints as a
report. \code{coef} and \code{confint} give the values and the gain, and \code{plot} invisibly the
table that it drew.

\code{arm_effects} is a data frame of average effects against the control. \code{held_out} gives each
row's fold, arm and best single arm, or its outcomes, from the fit that never saw it.
\code{covariate_importance} is the modelled value lost when each covariate is shuffled.
}
