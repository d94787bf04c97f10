#include "solvers/proximal/proximal_state.hpp"

#include <algorithm>
#include <span>
#include <stdexcept>

namespace aarbcd {
namespace {

/// The stiff blocks, then single members, then the exact ones if there are any, then an empty block
/// n.
std::vector<Index> member_blocks(const ProximalState::Parts& parts) {
  const Index members = std::ssize(parts.set.members());
  std::vector<Index> starts = {0};
  for (const StiffBlock& each : parts.stiff)
    starts.push_back(starts.back() + std::ssize(each.members()));
  while (starts.back() < members - parts.block.size()) starts.push_back(starts.back() + 1);
  starts.insert(starts.end(), parts.block.size() > 0 ? 2 : 1, members);
  return starts;
}

/// Calls visit(column, piece) with each row tile's piece of the first `count` columns.
template <class Visit>
void for_pieces(std::span<const PlainColumn> pieces, std::size_t columns, const Visit& visit) {
  for (std::size_t first = 0; first < pieces.size(); first += columns) {
    for (std::size_t c = 0; c < columns; ++c) visit(c, pieces[first + c]);
  }
}

void finish(const Design& design, std::span<Double2> products) {
  design.row_sums().finish(Span(reinterpret_cast<double*>(products.data()), 2 * products.size()));
}

}  // namespace

ProximalState::ProximalState(const Parts& parts)
    : State(member_blocks(parts)),
      set_(parts.set),
      block_(parts.block),
      team_(set_.design().team()),
      products_(parts.products),
      store_(parts.columns),
      bundles_(parts.bundles),
      stiff_(parts.stiff),
      first_exact_(std::ssize(set_.members()) - block_.size()),
      exact_entries_(set_.design().entries_of(block_.features())),
      exact_columns_(team_.size()),
      exact_products_(team_.size(), std::vector<Double2>(block_.size())) {
  for (const StiffBlock& each : stiff_)
    members_.insert(members_.end(), each.members().begin(), each.members().end());
  for (Member& member : set_.members()) {
    if (!member.is_stiff && !block_.has(member.feature)) members_.push_back(&member);
  }
  for (const Id j : block_.features()) members_.push_back(&set_.of(j));
  const Span v = reset();
  for (const Member* member : members_) {
    v[columns_.size()] = member->value;
    columns_.push_back(parts.columns[member->feature]);
  }
  cut_into_tiles();
  if (bundles_ != nullptr) bundles_->forget();
}

Sampler ProximalState::shuffle(Index blocks, std::uint64_t seed) const {
  if (bundles_ == nullptr)
    return {Sampler::Order::shuffled, std::vector<double>(blocks, 1.0), seed};
  std::vector<Index> runs(blocks);
  for (Index b = 0; b < blocks; ++b)
    runs[b] = is_exact(b) ? -1 : bundles_->bundle_of(member_at(block(b).begin).begin);
  return {runs, seed};
}

Double2 ProximalState::product_at(Index position) {
  if (bundles_ == nullptr)
    return vectorised(team_.vectors(), [&] { return products_.times(columns_[position]); });
  const auto [u, v] =
      bundles_->products(member_at(position), [&](Range members, double* of_u, double* of_v) {
        team_.for_shares(members.size(), [&](Range own) {
          for (Index k = own.begin; k < own.end; ++k) {
            const Id feature = set_.features()[members.begin + k];
            const Double2 both = block_.has(feature) ? Double2{} : products_.times(store_[feature]);
            of_u[k] = both[0];
            of_v[k] = both[1];
          }
        });
      });
  return Double2{*u, *v};
}

void ProximalState::cut_into_tiles() {
  // A tile's products and curvatures leave a part of the cache to the entries that stream through
  // it.
  const Index tile = cache_bytes() / 2 / static_cast<Index>(sizeof(Double2));
  const std::span<const PlainColumn> exact = std::span(columns_).subspan(first_exact_);
  team_.run(
      [&](int part) {
        const Range rows = share({0, set_.design().rows()}, part, team_.size());
        for (Index first = rows.begin; first < rows.end; first += tile) {
          for (const PlainColumn& column : exact)
            exact_columns_[part].push_back(
                column.within({first, std::min(first + tile, rows.end)}));
        }
      },
      exact_entries_ / 16);
}

// g_i + (x_i - mean_i 1)' D X d + l2_i d_i,  for d = s u + v - start.
void ProximalState::set_slope(Index position, Double2 product, double s) {
  Member& member = *members_[position];
  const Double2 centred = product - member.mean * products_.total;
  member.slope = member.gradient + (s * centred[0] + centred[1]) +
                 member.l2 * (s * u()[position] + (v()[position] - member.start));
}

void ProximalState::set_exact_slopes(double s) {
  team_.run(
      [&](int part) {
        vectorised(team_.vectors(), [&] {
          std::vector<Double2>& sums = exact_products_[part];
          std::fill(sums.begin(), sums.end(), Double2{});
          for_pieces(
              exact_columns_[part], sums.size(),
              [&](std::size_t c, const PlainColumn& piece) { sums[c] += products_.times(piece); });
        });
      },
      exact_entries_ / 4);
  std::vector<Double2>& sums = exact_products_.front();
  for (std::size_t part = 1; part < exact_products_.size(); ++part) {
    for (std::size_t c = 0; c < sums.size(); ++c) sums[c] += exact_products_[part][c];
  }
  finish(set_.design(), sums);
  for (Index c = 0; c < std::ssize(sums); ++c) set_slope(first_exact_ + c, sums[c], s);
}

void ProximalState::gradient(Index block, double s, Span out) {
  const Range range = this->block(block);
  if (is_exact(block)) {
    set_exact_slopes(s);
  } else {
    for (Index k = range.begin; k < range.end; ++k) set_slope(k, product_at(k), s);
  }
  for (Index k = range.begin; k < range.end; ++k) out[k] = members_[k]->slope;
}

// Moves the members' values, which follow v, and returns d'F d for the block's own norm F.
double ProximalState::take_prox(Index block, double stretch, ConstSpan slopes) {
  if (block < std::ssize(stiff_)) return stiff_[block].minimise(stretch);
  const Range range = this->block(block);
  if (!is_exact(block)) {
    Member& member = *members_[range.begin];
    member.value = member.proximal_value(stretch);
    return member.constant() * square(member.value - v()[range.begin]);
  }
  // A variable that has left the exact block stays on its breakpoint until the restart.
  block_.minimise(stretch);
  return stretch * sum_terms(range.size(), [&](Index c) {
           const Index k = range.begin + c;
           return (v()[k] - members_[k]->value) *
                  (slopes[k] + members_[k]->nonsmooth.subgradient(v()[k]));
         });
}

bool ProximalState::proximal_step(Index block, double s, double stretch, Span out) {
  const Range range = this->block(block);
  gradient(block, s, out);
  const double movement = take_prox(block, stretch, out) / square(stretch);
  movement_ += movement;
  for (Index k = range.begin; k < range.end; ++k) {
    out[k] = (members_[k]->value - v()[k]) / stretch;
    members_[k]->movement = movement / static_cast<double>(range.size());
  }
  return true;
}

void ProximalState::follow_move(Index block, ConstSpan step, double into_u, double into_v) {
  const Range range = this->block(block);
  const Double2 into{into_u, into_v};
  for (Index k = range.begin; k < range.end; ++k) {
    mutable_v()[k] = members_[k]->value;  // so a breakpoint is hit exactly
    products_.total += members_[k]->mean * set_.intercept_curvature() * step[k] * into;
  }
  if (!is_exact(block)) {
    for (Index k = range.begin; k < range.end; ++k) {
      if (step[k] == 0) continue;
      vectorised(team_.vectors(), [&] { products_.add(columns_[k], step[k] * into); });
      if (bundles_ != nullptr) bundles_->follow(member_at(k), &step[k], into_u, into_v);
    }
    return;
  }
  if (bundles_ != nullptr) bundles_->forget();
  team_.run(
      [&](int part) {
        vectorised(team_.vectors(), [&] {
          for_pieces(exact_columns_[part], range.size(),
                     [&](std::size_t c, const PlainColumn& piece) {
                       if (step[first_exact_ + c] != 0)
                         products_.add(piece, step[first_exact_ + c] * into);
                     });
        });
      },
      exact_entries_ / 4);
}

// Only a restart folds, and keeps nothing of u. The output is a mean of points within the bounds,
// so it leaves them by rounding at most.
void ProximalState::follow_fold(double into_v, double /*keep*/) {
  products_.end_momentum(into_v);
  if (bundles_ != nullptr) bundles_->forget();
  for (std::size_t k = 0; k < members_.size(); ++k)
    mutable_v()[k] = members_[k]->value = members_[k]->nonsmooth.clamp(v()[k]);
}

// q(d) - q(0), whose curved part loses  (1'D X d)^2 / 1'D 1  to the intercept.
double ProximalState::value(double s) {
  double curved = products_.energy(s);
  if (set_.intercept_curvature() > 0)
    curved -= square(s * products_.total[0] + products_.total[1]) / set_.intercept_curvature();
  double rest = 0;
  for (std::size_t k = 0; k < members_.size(); ++k) {
    const Member& member = *members_[k];
    const double d = s * u()[k] + (v()[k] - member.start);
    const double ahead = member.nonsmooth.subgradient(member.start + d);
    rest += d * (member.gradient + ahead + member.l2 * d / 2) +
            (ahead - member.nonsmooth.subgradient(member.start)) * member.start;
  }
  return curved / 2 + rest;
}

void ProximalState::exact_step(Index /*block*/, double /*s*/, Span /*out*/) {
  throw std::logic_error("the exact steps are proximal ones");
}

}  // namespace aarbcd
