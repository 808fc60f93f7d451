\name{rule_tree}
\alias{rule_tree}
\alias{predict.jaf_rule_tree}
\title{Distil a forest into a few rules}
\description{A shallow tree that imitates the forest, with its own held-out value.}
\usage{
rule_tree(object, max_depth = 2, min_leaf_share = 0.02)

\method{predict}{jaf_rule_tree}(object, newdata, ...)
}
\arguments{
\item{object}{A fit of \code{\link{jaf}}; for \code{predict}, the tree.}
\item{max_depth}{The most conditions in a rule.}
\item{min_leaf_share}{The smallest share of the rows that gets a rule.}
\item{newdata}{A data frame with the covariates.}
\item{\dots}{Must be empty.}
}
\value{
A list of the data frame \code{rules} and the estimates \code{value} and \code{gain_over_best_arm}.
\code{predict} returns each row's arm.
}
