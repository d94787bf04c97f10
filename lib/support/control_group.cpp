#include "support/control_group.hpp"

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <locale>
#include <sstream>
#include <vector>

namespace aarbcd {
namespace {

namespace fs = std::filesystem;

/// The numbers that a file starts with. "max" is none, and a negative one is no limit either.
std::vector<double> limits_in(const fs::path& path) {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  std::vector<double> numbers;
  for (double number = 0; file >> number && number >= 0;) numbers.push_back(number);
  return numbers;
}

// Past memory.high the kernel throttles the group, which is as good as a limit.
void take_limits(const fs::path& folder, GroupLimits& limits) {
  for (const char* name : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
    for (const double bytes : limits_in(folder / name))
      limits.bytes = std::min(limits.bytes, bytes);
  }
  std::vector<double> quota_and_period;
  for (const char* name : {"cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"})
    std::ranges::copy(limits_in(folder / name), std::back_inserter(quota_and_period));
  if (quota_and_period.size() == 2 && quota_and_period[1] > 0)
    limits.cpus = std::min(limits.cpus, quota_and_period[0] / quota_and_period[1]);
}

bool lists(const std::string& list, const std::string& item) {
  return ("," + list + ",").find("," + item + ",") != std::string::npos;
}

/// mountinfo writes a space, a tab, a line break or a backslash in a path as \ and three octal
/// digits.
std::string unescaped_path(std::string path) {
  for (std::size_t k = path.find('\\'); k != std::string::npos; k = path.find('\\', k + 1)) {
    const char* digits = path.data() + k + 1;
    unsigned char byte = 0;
    if (k + 3 < path.size() && std::from_chars(digits, digits + 3, byte, 8).ptr == digits + 3)
      path.replace(k, 4, 1, static_cast<char>(byte));
  }
  return path;
}

/// Lines of  ID:CONTROLLERS:PATH.  Version 2 names no controller.
fs::path group_of(const std::string& root, const std::string& controller) {
  std::ifstream file(root + "/proc/self/cgroup");
  for (std::string id, list, path;
       std::getline(std::getline(std::getline(file, id, ':'), list, ':'), path);) {
    if (lists(list, controller)) return path;
  }
  return "/";
}

}  // namespace

// A mount shows the groups below its own root, which in a container is the container's group.
GroupLimits GroupLimits::read(const std::string& root) {
  GroupLimits limits;
  std::ifstream mounts(root + "/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    const std::size_t dash = line.find(" - cgroup");
    if (dash == std::string::npos) continue;
    std::string passed;
    std::string top;
    std::string place;
    std::string type;
    std::string options;
    std::istringstream(line) >> passed >> passed >> passed >> top >> place;
    std::istringstream(line.substr(dash)) >> passed >> type >> passed >> options;
    for (const std::string controller : {"", "memory", "cpu"}) {
      if (type == "cgroup2" ? !controller.empty() : !lists(options, controller)) continue;
      fs::path folder = root + unescaped_path(place);
      take_limits(folder, limits);
      for (const fs::path& part :
           group_of(root, controller).lexically_relative(unescaped_path(top))) {
        if (part == "..") break;
        take_limits(folder /= part, limits);
      }
    }
  }
  return limits;
}

const GroupLimits& GroupLimits::local() {
  static const GroupLimits kLimits = read("");
  return kLimits;
}

}  // namespace aarbcd
