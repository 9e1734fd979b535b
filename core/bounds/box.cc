#include "core/bounds/box.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace surestep {
namespace {

constexpr double kFreeMargin = 0.5;  // in widths of the box

// Trims a set of draws face by face, always where the box's squared size falls most per draw lost.
class Peeler {
 public:
  Peeler(const Matrix& sized, Vector anchor)
      : sized_(sized), anchor_(std::move(anchor)), order_(sized.cols()) {
    for (size_t axis = 0; axis < order_.size(); ++axis) {
      order_[axis].resize(sized.rows());
      std::iota(order_[axis].begin(), order_[axis].end(), 0);
      std::stable_sort(order_[axis].begin(), order_[axis].end(),
                       [&](size_t a, size_t b) { return sized(a, axis) < sized(b, axis); });
    }
  }

  // Returns the rows that remain after losing at most `budget`.
  const std::vector<size_t>& peel(size_t budget) {
    for (Cut cut = best_cut(budget); cut.count > 0; cut = best_cut(budget)) {
      std::vector<bool> lost(sized_.rows());
      for (size_t k = 0; k < cut.count; ++k) lost[from_face(cut.axis, cut.top, k)] = true;
      for (auto& rows : order_) std::erase_if(rows, [&](size_t row) { return lost[row]; });
      budget -= cut.count;
    }
    return order_[0];
  }

 private:
  struct Cut {
    double gain = 0;
    size_t axis = 0;
    bool top = false;
    size_t count = 0;
  };

  size_t from_face(size_t axis, bool top, size_t depth) const {
    return order_[axis][top ? order_[axis].size() - 1 - depth : depth];
  }

  double face(size_t axis, bool top, size_t depth) const {
    const double value = sized_(from_face(axis, top, depth), axis);
    return top ? std::max(value, anchor_[axis]) : std::min(value, anchor_[axis]);
  }

  Cut best_cut(size_t budget) const {
    Cut best;
    for (size_t axis = 0; axis < order_.size(); ++axis) {
      for (const bool top : {false, true}) {
        const double opposite = face(axis, !top, 0);
        const double before = square(face(axis, top, 0) - opposite);
        for (size_t count = 1; count <= budget; ++count) {
          const double gain =
              (before - square(face(axis, top, count) - opposite)) / static_cast<double>(count);
          if (gain > best.gain) best = {gain, axis, top, count};
        }
      }
    }
    return best;
  }

  const Matrix& sized_;
  Vector anchor_;
  std::vector<std::vector<size_t>> order_;
};

Box shape_box(const Prior& prior, const Vector& working, const Matrix& draws, double delta,
              const Vector& units) {
  const auto sized = [&](ConstSpan theta) {
    Vector result(theta.size());
    for (size_t i = 0; i < result.size(); ++i) {
      result[i] =
          prior.shape() == Prior::Shape::kUniform ? theta[i] * units[i] : std::log(theta[i]);
    }
    return result;
  };
  Matrix sized_draws;
  for (size_t row = 0; row < draws.rows(); ++row) sized_draws.append(sized(draws.row(row)));
  Peeler peeler(sized_draws, sized(working));
  Box box{Vector(working.size(), kInfinity), Vector(working.size(), -kInfinity)};
  for (const size_t row :
       peeler.peel(static_cast<size_t>(delta * static_cast<double>(draws.rows())))) {
    box.include(draws.row(row));
  }
  return box;
}

// Widens in the prior's coordinates, so that the box stays inside the prior's range.
Box widened(const Prior& prior, const Box& box, double margin) {
  constexpr double kReach = 30;
  Vector low = prior.coordinates(box.lower, kReach);
  Vector high = prior.coordinates(box.upper, kReach);
  for (size_t i = 0; i < low.size(); ++i) {
    const double extra = margin * std::max(high[i] - low[i], 1e-3);
    low[i] = std::max(low[i] - extra, -kReach);
    high[i] = std::min(high[i] + extra, kReach);
  }
  return {prior.values(low), prior.values(high)};
}

// How far a face may move where no draw calls for it. Beside a limit of the prior its coordinates
// stretch without end, and half a width in them can be many decades. So the logarithm counts too.
Box free_reach(const Prior& prior, const Box& shape) {
  Box reach = widened(prior, shape, kFreeMargin);
  for (size_t i = 0; i < reach.lower.size(); ++i) {
    const double factor = std::pow(shape.upper[i] / shape.lower[i], kFreeMargin);
    reach.lower[i] = std::max(reach.lower[i], shape.lower[i] / factor);
    reach.upper[i] = std::min(reach.upper[i], shape.upper[i] * factor);
  }
  return reach;
}

}  // namespace

bool Box::holds(ConstSpan theta) const {
  for (size_t i = 0; i < theta.size(); ++i) {
    if (theta[i] < lower[i] || theta[i] > upper[i]) return false;
  }
  return true;
}

double Box::mass(const Matrix& draws) const {
  double inside = 0;
  for (size_t row = 0; row < draws.rows(); ++row) inside += holds(draws.row(row)) ? 1 : 0;
  return inside / static_cast<double>(draws.rows());
}

void Box::include(ConstSpan theta) {
  for (size_t i = 0; i < theta.size(); ++i) {
    lower[i] = std::min(lower[i], theta[i]);
    upper[i] = std::max(upper[i], theta[i]);
  }
}

Box bounding_box(const Prior& prior, const Vector& working, const Matrix& shaping,
                 const Matrix& held_out, double delta, const Vector& units,
                 double effective_share) {
  const Box shape = shape_box(prior, working, shaping, delta, units);
  // Every face moves by the same margin, which one thin side can drive very high. So no face
  // goes far past the last draw that it could catch.
  Box reach = free_reach(prior, shape);
  for (const Matrix* draws : {&shaping, &held_out}) {
    for (size_t row = 0; row < draws->rows(); ++row) reach.include(draws->row(row));
  }
  const auto candidate = [&](double margin) {
    Box box = widened(prior, shape, margin);
    for (size_t i = 0; i < working.size(); ++i) {
      box.lower[i] = std::max(box.lower[i], reach.lower[i]);
      box.upper[i] = std::min(box.upper[i], reach.upper[i]);
    }
    box.include(working);
    return box;
  };
  // One standard error more than asked, or the true mass would fall short half of the time. Where
  // that takes nearly every draw, the box would follow outliers, and the margin is reported
  // instead.
  const double error =
      std::sqrt(delta * (1 - delta) / (effective_share * static_cast<double>(held_out.rows())));
  const double wanted = 1 - delta + std::min(error, delta / 2);
  Interval margins{0, 64};
  for (int halving = 0; halving < 24; ++halving) {
    const double middle = margins.middle();
    (candidate(middle).mass(held_out) >= wanted ? margins.high : margins.low) = middle;
  }
  return candidate(margins.high);
}

}  // namespace surestep
