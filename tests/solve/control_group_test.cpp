#include "support/control_group.hpp"

#include <doctest/doctest.h>
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <map>
#include <string>

#include "support/text.hpp"

namespace aarbcd::test {
namespace {

GroupLimits limits_of(const std::map<std::string, std::string>& files) {
  const std::string root = std::filesystem::temp_directory_path() / concat("aarbcd-", getpid());
  for (const auto& [name, text] : files) {
    std::filesystem::create_directories(std::filesystem::path(root + name).parent_path());
    std::ofstream(root + name) << text << '\n';
  }
  const GroupLimits limits = GroupLimits::read(root);
  std::filesystem::remove_all(root);
  return limits;
}

TEST_CASE("the limits of a control group's parents count, and those of its neighbours do not") {
  const GroupLimits limits = limits_of(
      {{"/proc/self/mountinfo", "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"},
       {"/proc/self/cgroup", "0::/jobs/mine"},
       {"/sys/fs/cgroup/jobs/memory.max", "1000"},
       {"/sys/fs/cgroup/jobs/cpu.max", "250000 100000"},
       {"/sys/fs/cgroup/jobs/mine/memory.max", "max"},
       {"/sys/fs/cgroup/jobs/mine/cpu.max", "max 100000"},
       {"/sys/fs/cgroup/jobs/other/memory.max", "5"}});
  CHECK(limits.bytes == 1000);
  CHECK(limits.cpus == 2.5);
}

TEST_CASE("memory.high is a limit, and a mount's paths may have spaces") {
  const GroupLimits limits = limits_of(
      {{"/proc/self/mountinfo", R"(30 23 0:26 /my\040box /c\040\134g rw - cgroup2 cgroup2 rw)"},
       {"/proc/self/cgroup", "0::/my box/job"},
       {R"(/c \g/job/memory.max)", "1000"},
       {R"(/c \g/job/memory.high)", "700"}});
  CHECK(limits.bytes == 700);
}

TEST_CASE("version 1 has a tree for each controller, and a container sees only its own part") {
  const GroupLimits limits =
      limits_of({{"/proc/self/mountinfo",
                  "1 0 0:1 /box /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n"
                  "2 0 0:2 /box /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory"},
                 {"/proc/self/cgroup", "5:cpuset:/\n4:cpu,cpuacct:/box/job\n3:memory:/box/job"},
                 {"/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "200000"},
                 {"/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000"},
                 {"/sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us", "-1"},
                 {"/sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us", "100000"},
                 {"/sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712"},
                 {"/sys/fs/cgroup/memory/job/memory.limit_in_bytes", "4096"}});
  CHECK(limits.bytes == 4096);
  CHECK(limits.cpus == 2);
  CHECK(std::isinf(limits_of({}).bytes));
}

}  // namespace
}  // namespace aarbcd::test
