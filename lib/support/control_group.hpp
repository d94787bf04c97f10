#pragma once

#include <limits>
#include <string>

namespace aarbcd {

/// The tightest limits of a process's control groups and of all their parents, in either version.
struct GroupLimits {
  double bytes = std::numeric_limits<double>::infinity();
  double cpus = std::numeric_limits<double>::infinity();

  /// As the folders /proc and /sys under `root` show them.
  static GroupLimits read(const std::string& root);
  /// This process's. They are read once, since that takes as long as a small fit.
  static const GroupLimits& local();
};

}  // namespace aarbcd
