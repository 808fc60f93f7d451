\name{allocate}
\alias{allocate}
\alias{budget_curve}
\title{Assign arms within a budget}
\description{
\code{allocate} finds the best assignment under costs, capacities and minimum shares.
\code{budget_curve} estimates on held-out rows what each budget gains over the cheapest plan.
}
\usage{
allocate(outcomes, cost = NULL, budget = NULL, capacity = NULL, maximize = TRUE,
         min_share = NULL, by = NULL)

budget_curve(object, cost, budget_per_row = NULL, level = 0.95)
}
\arguments{
\item{outcomes}{A matrix with a column named for each arm, as from
  \code{predict(fit, newdata, type = "outcomes")}.}
\item{cost}{Of giving each arm to one row, named by arm.}
\item{budget}{For all rows together.}
\item{capacity}{The most rows that an arm can take: one number, or some named by arm.}
\item{maximize}{\code{FALSE} if lower outcomes are better.}
\item{min_share}{Shares named by arm, which hold in every subgroup; or a list of them by subgroup; or
  a subgroup-by-arm matrix.}
\item{by}{Each row's subgroup.}
\item{object}{A fit of \code{\link{jaf}}.}
\item{budget_per_row}{The budgets to evaluate.}
\item{level}{The confidence level.}
}
\value{
\code{allocate} returns a list of the factor \code{assigned}, its \code{cost}, its modelled
\code{total}, the \code{gap} to the optimum, and a \code{table} of arms by subgroup.
\code{budget_curve} returns a data frame.
}
\examples{
\dontshow{if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) withAutoprint(\{}
outcomes <- cbind(none = 0, call = c(1, 3, 2))
allocate(outcomes, cost = c(none = 0, call = 5), budget = 10)$assigned
\dontshow{\})}
}
