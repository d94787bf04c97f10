#include "support/budget.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <functional>
#include <limits>

#include "support/control_group.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

/// The share of what is left that a second plan may spend; a third spends nothing.
constexpr double kEconomicalShare = 0.25;

double machine_memory() {
  double bytes =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
      bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
    }
  }
  return std::min(bytes, GroupLimits::local().bytes);
}

}  // namespace

MemoryBudget::MemoryBudget(Index bytes)
    : total_(std::make_shared<Total>(
          Total{bytes > 0 ? static_cast<double>(bytes) : machine_memory()})) {}

MemoryBudget MemoryBudget::unlimited() {
  return MemoryBudget(std::numeric_limits<Index>::max());
}

void MemoryBudget::require(double needed, std::string_view purpose) const {
  if (needed <= left()) return;
  const auto megabytes = [](double bytes) { return std::ceil(bytes / 1e5) / 10; };
  const std::exception_ptr failure = std::make_exception_ptr(BudgetError(
      concat(purpose, " needs at least ", megabytes(needed), " MB, over the ",
             total_->held > 0 ? concat(megabytes(left()), " MB left of the memory budget")
                              : concat("memory budget of ", megabytes(left()), " MB"))));
  if (!total_->on_failure) std::rethrow_exception(failure);
  total_->on_failure(failure);
}

void MemoryBudget::share(double spare,
                         std::function<void(const std::exception_ptr&)> on_failure) const {
  total_->agreed_spare = spare;
  total_->on_failure = std::move(on_failure);
}

bool MemoryBudget::economise() const {
  double& share = total_->spare_share;
  return std::exchange(share, share > kEconomicalShare ? kEconomicalShare : 0) > 0;
}

// Whole numbers of bytes add and subtract exactly, so the total never drifts.
Reservation::Reservation(const MemoryBudget& budget, double bytes, std::string_view purpose)
    : bytes_(std::ceil(bytes)) {
  budget.require(bytes_, purpose);
  total_ = budget.total_;
  total_->held += bytes_;
}

}  // namespace aarbcd
