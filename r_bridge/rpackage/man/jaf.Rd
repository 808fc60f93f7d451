\name{jaf}
\alias{jaf}
\alias{jaf_forest}
\alias{tune_forest}
\title{Learn whom to give which arm}
\description{
\code{jaf} fits a forest, and estimates by cross-fitting what its assignments are worth.
\code{jaf_forest} only fits the forest. \code{tune_forest} chooses a joint forest's options by
cross-validation.
}
\usage{
jaf(formula, data, treatment, estimator = pooled_forest(), propensity = NULL,
    weights = NULL, groups = NULL, control = NULL, maximize = NULL, n_folds = 5,
    random_state = NULL)

jaf_forest(formula, data, treatment, estimator = pooled_forest(), propensity = NULL,
           weights = NULL, groups = NULL, control = NULL, maximize = NULL,
           random_state = NULL)

tune_forest(formula, data, treatment, estimator = joint_forest(), grid = NULL,
            n_folds = 5, halving = FALSE, propensity = NULL, weights = NULL,
            groups = NULL, control = NULL, maximize = NULL, random_state = NULL)
}
\arguments{
\item{formula}{The outcome, and covariates measured before treatment. A dot leaves out the columns
  that the other arguments name. Rows with missing covariates are kept, and factors, text, logicals
  and dates need no coding.}
\item{data}{A data frame.}
\item{treatment}{The name of the column that holds each row's arm.}
\item{estimator}{\code{\link{pooled_forest}()} or \code{\link{joint_forest}()}.}
\item{propensity}{The design's probabilities: a vector named by arm; a column name or vector, with
  the probability of the arm that each row received; or a matrix with a column named for each arm.
  By default the observed shares.}
\item{weights}{A column name or vector: how much each row's outcome matters.}
\item{groups}{A column name or vector: the units that were randomised together.}
\item{control}{The control arm. None is guessed.}
\item{maximize}{\code{FALSE} if lower outcomes are better.}
\item{n_folds}{The number of folds.}
\item{random_state}{Python's seed. By default R draws it, so that \code{\link{set.seed}} applies.}
\item{grid}{A list of the values to try, named by option. By default the paper's 162 candidates.}
\item{halving}{Whether to weed out candidates with fewer trees first.}
}
\value{
\code{jaf} returns an object for \code{\link{summary.jaf}} and \code{\link{predict.jaf_forest}}.
It has the arm \code{best_arm}, and the estimates \code{value}, \code{best_arm_value},
\code{gain_over_best_arm} and \code{calibration} (see \code{\link{policy_value}}).

\code{jaf_forest} returns an object for \code{predict} only. \code{tune_forest} returns a list of
such a \code{forest}, the \code{best_params}, and a \code{table} of all candidates.
}
\examples{
\dontshow{if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) withAutoprint(\{}
set.seed(1)
trial <- data.frame(age = runif(600, 20, 70), arm = sample(c("none", "call", "text"), 600, TRUE))
trial$y <- (trial$arm == "call") * (trial$age - 45) / 10 + rnorm(600)
fit <- jaf(y ~ age, trial, treatment = "arm", control = "none")
summary(fit)
predict(fit, data.frame(age = c(25, 65)))
\dontshow{\})}
}
