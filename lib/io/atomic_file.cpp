#include "io/atomic_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <string>
#include <system_error>
#include <tuple>
#include <utility>

#include "aarbcd/base.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

constexpr int kMostNames = 1000;
constexpr int kMostLinks = 40;

/// Whether it stands for a process's open descriptor, as /dev/fd/3 does.
bool is_descriptor(const std::filesystem::path& path) {
  std::error_code ignored;
  const std::string folder =
      std::filesystem::canonical(std::filesystem::absolute(path, ignored).parent_path(), ignored);
  return folder == "/dev/fd" || (folder.starts_with("/proc/") && folder.ends_with("/fd"));
}

/// A link stays a link: what it points to is replaced.
std::filesystem::path follow_links(std::filesystem::path path) {
  std::error_code ignored;
  for (int k = 0;
       k < kMostLinks && std::filesystem::is_symlink(path, ignored) && !is_descriptor(path); ++k) {
    path = path.parent_path() / std::filesystem::read_symlink(path, ignored);
  }
  return path;
}

/// One of our own keeps its position and its mode. Another process's is appended to.
int open_descriptor(const std::filesystem::path& path) {
  const std::string name = path.filename();
  int number = -1;
  std::from_chars(name.data(), name.data() + name.size(), number);
  struct stat named {};
  struct stat own {};
  if (stat(path.c_str(), &named) != 0 || fstat(number, &own) != 0 || named.st_dev != own.st_dev ||
      named.st_ino != own.st_ino)
    return open(path.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC);
  return fcntl((fcntl(number, F_GETFL) & O_ACCMODE) == O_RDONLY ? -1 : number, F_DUPFD_CLOEXEC, 0);
}

/// Only root may give a file away; others can still keep its group.
void keep_ownership(int descriptor, const struct stat& existing) {
  if (fchown(descriptor, existing.st_uid, existing.st_gid) != 0)
    std::ignore = fchown(descriptor, static_cast<uid_t>(-1), existing.st_gid);
  fchmod(descriptor, existing.st_mode);
}

}  // namespace

AtomicFile::AtomicFile(const std::filesystem::path& path)
    : name_(path), buffer_(1U << 16U), stream_(this) {
  setp(buffer_.data(), buffer_.data() + buffer_.size());
  stream_.exceptions(std::ios::badbit);
  struct stat existing {};
  const bool exists = stat(path.c_str(), &existing) == 0;
  if (!exists && (errno != ENOENT || path.empty())) fail();
  target_ = follow_links(path);
  if (const bool is_open = is_descriptor(target_);
      is_open || (exists && !S_ISREG(existing.st_mode))) {
    descriptor_ = is_open ? open_descriptor(target_) : open(path.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor_ < 0) fail();
    return;
  }
  if (exists && access(path.c_str(), W_OK) != 0) fail();
  for (int k = 0; descriptor_ < 0; ++k) {
    temporary_ = target_.parent_path() / concat(".aarbcd-", getpid(), "-", k, ".partial");
    descriptor_ = open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor_ < 0 && (errno != EEXIST || k == kMostNames)) fail();
  }
  if (exists) keep_ownership(descriptor_, existing);
}

AtomicFile::~AtomicFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

bool AtomicFile::replaces(const std::filesystem::path& path) {
  std::error_code ignored;
  return path != "-" && !is_descriptor(follow_links(path)) &&
         !std::filesystem::is_other(path, ignored);
}

void AtomicFile::check_writable(const std::filesystem::path& path) {
  std::error_code ignored;
  if (std::filesystem::is_fifo(path, ignored)) return;  // opening it would end its reader's input
  const AtomicFile trial(path);
}

void AtomicFile::write_buffer() {
  for (const char* next = pbase(); next != pptr();) {
    const ssize_t count = write(descriptor_, next, pptr() - next);
    if (count < 0 && errno != EINTR) fail();
    next += std::max<ssize_t>(count, 0);
  }
  setp(pbase(), epptr());
}

AtomicFile::int_type AtomicFile::overflow(int_type next) {
  write_buffer();
  return next == traits_type::eof() ? 0 : sputc(traits_type::to_char_type(next));
}

void AtomicFile::commit() {
  write_buffer();
  if (!temporary_.empty() && fsync(descriptor_) != 0) fail();
  if (close(std::exchange(descriptor_, -1)) != 0) fail();
  if (!temporary_.empty() && rename(temporary_.c_str(), target_.c_str()) != 0) fail();
  temporary_.clear();
}

void AtomicFile::fail() const {
  const std::string cause = std::generic_category().message(errno);
  throw Error(concat(name_.string(), ": cannot write it: ", cause));
}

}  // namespace aarbcd
