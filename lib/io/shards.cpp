#include "io/shards.hpp"

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <span>
#include <system_error>
#include <utility>
#include <vector>

#include "io/readers.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

// Laid end to end, a file goes to the rank that has its middle. Where there are ranks to spare,
// each goes to the file whose ranks have most to read.
std::vector<Portion> portions_of(ConstSpan sizes, const Ranks& ranks) {
  std::vector<Portion> own;
  if (std::ssize(sizes) > ranks.size()) {
    const double total = std::reduce(sizes.begin(), sizes.end()) + 1;
    double before = 0;
    for (std::size_t k = 0; k < sizes.size(); before += sizes[k++]) {
      if (static_cast<int>((before + sizes[k] / 2) / total * ranks.size()) == ranks.rank())
        own.push_back({k});
    }
    return own;
  }
  for (std::size_t k = 0; k < sizes.size(); ++k) own.push_back({k});
  for (Index left = ranks.size() - std::ssize(sizes); left > 0; --left)
    ++std::ranges::max_element(own, {}, [&](const Portion& each) {
        return sizes[each.file] / each.parts;
      })->parts;
  auto mine = own.begin();
  int part = ranks.rank();
  while (part >= mine->parts) part -= (mine++)->parts;
  return {{mine->file, part, mine->parts}};
}

/// A file that one rank lacks may be another's to read, so opening it will tell.
std::vector<double> sizes_of(const std::vector<std::filesystem::path>& files) {
  std::vector<double> sizes;
  for (const std::filesystem::path& path : files) {
    std::error_code missing;
    if (path == "-" || std::filesystem::is_other(path, missing))
      throw OptionError(
          concat(path.string(), ": a pipe or a device cannot be shared out under MPI"));
    const std::uintmax_t size = std::filesystem::file_size(path, missing);
    sizes.push_back(missing ? 0 : static_cast<double>(size));
  }
  return sizes;
}

}  // namespace

std::vector<std::filesystem::path> part_files(std::span<const std::filesystem::path> paths) {
  std::vector<std::filesystem::path> files;
  for (const std::filesystem::path& path : paths) {
    if (std::error_code ignored; !std::filesystem::is_directory(path, ignored)) {
      files.push_back(path);
      continue;
    }
    const Index first = std::ssize(files);
    for (const auto& entry : std::filesystem::directory_iterator(path)) {
      if (entry.path().filename().string().find_first_of("._") != 0) files.push_back(entry.path());
    }
    std::sort(files.begin() + first, files.end());
  }
  return files;
}

SharedFiles share_files(const Ranks& ranks, std::span<const std::filesystem::path> paths,
                        int threads) {
  std::vector<std::filesystem::path> files;
  std::vector<double> sizes;
  ranks.attempt([&] {
    files = part_files(paths);
    if (files.empty())
      throw Error(
          concat(paths.empty() ? "" : paths.front().string() + ": ", "there are no files to read"));
    sizes = sizes_of(files);
  });
  const auto count = static_cast<double>(files.size());
  Sums<3> counts{count, -count, threads == 0 ? 1.0 : 0.0};
  ranks.maximise(counts);
  if (counts[0] != -counts[1]) throw Error("the ranks see different numbers of files");
  ranks.maximise(sizes);
  const int usual_threads = counts[2] > 0 ? ranks.share_of_cores() : 0;
  return {std::move(files), portions_of(sizes, ranks), threads != 0 ? threads : usual_threads};
}

Shard read_shard(const Ranks& ranks, std::span<const std::filesystem::path> paths,
                 const ReadOptions& options, bool needs_labels) {
  if (options.multilabel == Multilabel::always)
    throw OptionError("multilabel data is not served under MPI");
  const SharedFiles shared = share_files(ranks, paths, options.threads);
  Shard shard;
  LibsvmRows rows;
  ranks.attempt([&] {
    const Team team(shared.threads);
    for (const auto [k, part, parts] : shared.portions) {
      TextFile file(shared.files[k], MemoryBudget(options.memory_limit), part, parts);
      if (is_matrix_market(file))
        throw OptionError(
            concat(file.name(), ": Matrix Market is not served under MPI; write it as libsvm"));
      rows.read(file, team, Multilabel::never);
    }
    shard.data = rows.assemble(team);
  });
  const bool has_labels = ranks.maximum(needs_labels || !shard.data.labels.empty() ? 1 : 0) > 0;
  ranks.attempt([&] {
    if (has_labels && !rows.unlabelled.empty())
      throw Error(rows.unlabelled + ": the row has no label");
  });
  std::vector<double> tallies(ranks.size() + 2);
  tallies[ranks.rank()] = static_cast<double>(shard.data.rows);
  tallies[ranks.size()] = static_cast<double>(shard.data.values.size());
  tallies.back() = static_cast<double>(shard.data.warnings.size());
  ranks.sum(Span(tallies));
  const auto before = [&](int rank) {
    return static_cast<Index>(std::reduce(tallies.begin(), tallies.begin() + rank));
  };
  shard.rows = {before(ranks.rank()), before(ranks.rank() + 1)};
  shard.all_rows = before(ranks.size());
  shard.all_nonzeros = static_cast<Index>(tallies[ranks.size()]);
  if (tallies.back() > 0) shard.data.warnings = ranks.concatenate(std::move(shard.data.warnings));
  if (shard.all_rows == 0)
    throw Error(concat(paths.front().string(), ": there are no rows of data"));
  widen(shard.data, ranks.unite(shard.data.features));
  return shard;
}

}  // namespace aarbcd
