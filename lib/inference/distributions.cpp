#include "inference/distributions.hpp"

#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/fisher_f.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>

namespace aarbcd {
namespace {

namespace math = boost::math;
namespace policies = math::policies;

// An argument outside a distribution's domain, such as 0 degrees of freedom, gives NaN.
using Quiet = policies::policy<policies::domain_error<policies::ignore_error>,
                               policies::overflow_error<policies::ignore_error>,
                               policies::evaluation_error<policies::ignore_error>,
                               policies::promote_double<false>>;

}  // namespace

void complete(Coefficient& coefficient, double coverage) {
  const math::students_t_distribution<double, Quiet> t(coefficient.df);
  coefficient.statistic = coefficient.estimate / coefficient.std_error;
  coefficient.p_value = 2 * cdf(complement(t, std::abs(coefficient.statistic)));
  const double half = quantile(complement(t, (1 - coverage) / 2)) * coefficient.std_error;
  coefficient.conf_low = coefficient.estimate - half;
  coefficient.conf_high = coefficient.estimate + half;
}

WaldTest f_test(double statistic, double df1, double df2) {
  if (std::isinf(statistic)) return {statistic, df1, df2, 0};
  const double p =
      std::isinf(df2)
          ? cdf(complement(math::chi_squared_distribution<double, Quiet>(df1), df1 * statistic))
          : cdf(complement(math::fisher_f_distribution<double, Quiet>(df1, df2), statistic));
  return {statistic, df1, df2, p};
}

}  // namespace aarbcd
