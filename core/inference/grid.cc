#include "core/inference/grid.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/parallel.h"

namespace surestep {

Grid::Grid(const DensityFactory& make_density, size_t dimensions, size_t threads)
    : ranges_(dimensions, Interval{-24, 24}) {
  cells_per_axis_ = dimensions < 4 ? 20 : 12;
  for (int pass = 0; pass < 3; ++pass) zoom(evaluate(make_density, threads));
  cells_per_axis_ = dimensions < 4 ? 56 : 26;
  cumulative_mass_ = evaluate(make_density, threads);
  const double peak = extent(cumulative_mass_).high;
  double total = 0;
  for (double& entry : cumulative_mass_) entry = total += std::exp(entry - peak);
}

Vector Grid::point(size_t cell, const std::function<double()>& offsets) const {
  Vector result;
  for (const Interval& range : ranges_) {
    const double position = static_cast<double>(cell % cells_per_axis_) + offsets();
    result.push_back(range.low + range.width() * position / static_cast<double>(cells_per_axis_));
    cell /= cells_per_axis_;
  }
  return result;
}

Vector Grid::evaluate(const DensityFactory& make_density, size_t threads) const {
  size_t slab = 1;
  for (size_t axis = 1; axis < ranges_.size(); ++axis) slab *= cells_per_axis_;
  Vector values(slab * cells_per_axis_);
  parallel_for(cells_per_axis_, threads, [&](size_t index, size_t) {
    const LogDensity density = make_density();
    Vector gradient(ranges_.size());
    for (size_t cell = index * slab; cell < (index + 1) * slab; ++cell) {
      values[cell] = density(point(cell, [] { return 0.5; }), gradient);
    }
  });
  if (!std::isfinite(extent(values).high)) {
    fail("the posterior is zero on the whole grid; raise the lower end of noise_variance_range");
  }
  return values;
}

void Grid::zoom(const Vector& log_densities) {
  const double negligible = extent(log_densities).high - 12;
  std::vector<Interval> kept(ranges_.size(), Interval{kInfinity, -kInfinity});
  for (size_t cell = 0; cell < log_densities.size(); ++cell) {
    if (log_densities[cell] < negligible) continue;
    // Out to the neighbours' midpoints, the nearest places known to be negligible.
    const Vector low = point(cell, [] { return -0.5; });
    const Vector high = point(cell, [] { return 1.5; });
    for (size_t axis = 0; axis < kept.size(); ++axis) {
      kept[axis] = {std::min(kept[axis].low, low[axis]), std::max(kept[axis].high, high[axis])};
    }
  }
  ranges_ = kept;
}

Vector Grid::draw(Random& random) const {
  const double mass = random.uniform() * cumulative_mass_.back();
  const auto cell = std::lower_bound(cumulative_mass_.begin(), cumulative_mass_.end(), mass);
  return point(cell - cumulative_mass_.begin(), [&] { return random.uniform(); });
}

}  // namespace surestep
