#pragma once

#include <filesystem>
#include <ostream>
#include <streambuf>
#include <vector>

namespace aarbcd {

/// Writes beside a file and renames over it on commit(), so that it is never seen half written.
/// A device, a pipe or an open descriptor such as /dev/stdout is written directly. Failures throw
/// an Error that names the file.
class AtomicFile final : private std::streambuf {
 public:
  explicit AtomicFile(const std::filesystem::path& path);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  /// Without commit(), nothing is left behind.
  ~AtomicFile() override;

  std::ostream& stream() { return stream_; }
  void commit();

  /// Whether it would be replaced whole, and not written directly. "-" would not.
  static bool replaces(const std::filesystem::path& path);
  /// Throws if the file could not be written, and changes nothing.
  static void check_writable(const std::filesystem::path& path);

 private:
  int_type overflow(int_type next) override;
  void write_buffer();
  [[noreturn]] void fail() const;

  std::filesystem::path name_;
  std::filesystem::path target_;
  std::filesystem::path temporary_;
  int descriptor_ = -1;
  std::vector<char> buffer_;
  std::ostream stream_;
};

}  // namespace aarbcd
