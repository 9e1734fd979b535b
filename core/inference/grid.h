#pragma once

#include <vector>

#include "core/base/random.h"
#include "core/base/statistics.h"
#include "core/inference/density.h"

namespace surestep {

inline constexpr size_t kMostGridDimensions = 4;

// A density integrated by the midpoint rule, on a grid that zooms in on where its mass lies.
class Grid {
 public:
  Grid(const DensityFactory& make_density, size_t dimensions, size_t threads);

  // An independent draw: a cell by its mass, then a uniform point in it.
  Vector draw(Random& random) const;

 private:
  // `offsets` places the point inside its cell, from 0 to 1 along each axis.
  Vector point(size_t cell, const std::function<double()>& offsets) const;
  Vector evaluate(const DensityFactory& make_density, size_t threads) const;
  void zoom(const Vector& log_densities);

  std::vector<Interval> ranges_;
  size_t cells_per_axis_ = 0;
  Vector cumulative_mass_;
};

}  // namespace surestep
