\name{predict.jaf_forest}
\alias{predict.jaf_forest}
\alias{arms}
\alias{arm_clusters}
\alias{arm_similarity}
\alias{oob_outcomes}
\title{Assign arms, and look into a forest}
\description{What a fit of \code{\link{jaf}} or \code{\link{jaf_forest}} says about rows and arms.}
\usage{
\method{predict}{jaf_forest}(object, newdata,
        type = c("arm", "outcomes", "effects", "probabilities"), ...)

arms(object)

arm_clusters(object)

arm_similarity(object)

oob_outcomes(object)
}
\arguments{
\item{object}{A fit.}
\item{newdata}{A data frame with the covariates, which are matched by name.}
\item{type}{Each row's best arm; its expected outcome under every arm; those less the control's; or,
  for a joint forest, equal chances for the arms of its best cluster.}
\item{\dots}{Must be empty.}
}
\value{
\code{predict} returns arms of the treatment's own type (a factor keeps its levels), or a matrix with
a column for each of \code{arms(object)}.

\code{arm_similarity} is a pooled forest's matrix of correlations between arms. \code{arm_clusters}
numbers the clusters of a joint forest from 1, and \code{oob_outcomes} is its matrix of out-of-bag
outcomes; each needs its option in \code{\link{joint_forest}}.
}
