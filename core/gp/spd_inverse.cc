#include "core/gp/spd_inverse.h"

#include <algorithm>
#include <cmath>

#include "core/gp/blas.h"

namespace surestep {
namespace {

constexpr std::size_t kLargestSmallMatrix = 16 * kLanes;

// Inverts a lower triangle by halves. OpenBLAS's own dtrtri leaves blocks of hundreds of rows to
// matrix-vector code, and takes several times as long.
void invert_triangle(double* matrix, int size, int stride) {
  const auto at = [&](int row, int col) -> double& {
    return matrix[static_cast<std::size_t>(col) * stride + row];
  };
  if (size <= 16) {
    for (int j = 0; j < size; ++j) {
      at(j, j) = 1 / at(j, j);
      for (int i = j + 1; i < size; ++i) {
        double sum = 0;
        for (int k = j; k < i; ++k) sum += at(i, k) * at(k, j);
        at(i, j) = -sum / at(i, i);
      }
    }
    return;
  }
  const int top = (size / 2 + 7) / 8 * 8;
  const int bottom = size - top;
  const double plus = 1, minus = -1;
  invert_triangle(matrix, top, stride);
  invert_triangle(&at(top, top), bottom, stride);
  blas()->dtrmm("R", "L", "N", "N", &bottom, &top, &minus, matrix, &stride, &at(top, 0), &stride, 1,
                1, 1, 1);
  blas()->dtrmm("L", "L", "N", "N", &bottom, &top, &plus, &at(top, top), &stride, &at(top, 0),
                &stride, 1, 1, 1, 1);
}

}  // namespace

SpdInverse::SpdInverse(std::size_t size)
    : size_(size),
      packs_(packs_for(size)),
      matrix_(size * packs_),
      upper_(size <= kLargestSmallMatrix || blas() == nullptr ? matrix_.size() : 0),
      scratch_(size) {}

bool SpdInverse::invert(Lanes* vector) {
  if (upper_.empty()) return invert_large(vector);
  if (!factor_small()) return false;
  invert_small(vector);
  return true;
}

bool SpdInverse::factor_small() {
  const std::size_t stride = packs_ * kLanes;
  log_determinant_ = 0;
  double product = 1;  // of pivots, so that few logarithms are needed
  for (std::size_t j = 0; j < size_; ++j) {
    const double* row = scalars(matrix_.data()) + j;
    Lanes* lower = column(j);
    const std::size_t diagonal = j / kLanes;
    for (std::size_t p = diagonal; p < packs_; ++p) {
      lower[p] -= combine(&matrix_[p], packs_, row, stride, 0, j);
    }
    const double pivot = at(j, j);
    if (!(pivot > 1e-200 && pivot < 1e200)) return false;
    product *= pivot;
    if (product < 1e-100 || product > 1e100) {
      log_determinant_ += std::log(product);
      product = 1;
    }
    const double scale = 1 / std::sqrt(pivot);
    const Lanes rows = lane_indices(diagonal);
    const auto index = static_cast<double>(j);
    lower[diagonal] = rows >= index ? lower[diagonal] : Lanes{};
    for (std::size_t p = diagonal; p < packs_; ++p) lower[p] *= scale;

    for (std::size_t p = 0; p <= diagonal; ++p) {
      const Lanes unit = lane_indices(p) == index ? broadcast(1) : Lanes{};
      upper_[j * packs_ + p] =
          (unit - combine(&upper_[p], packs_, row, stride, p * kLanes, j)) * scale;
    }
  }
  log_determinant_ += std::log(product);
  return true;
}

void SpdInverse::invert_small(Lanes* vector) {
  const std::size_t stride = packs_ * kLanes;
  for (std::size_t j = 0; j < size_; ++j) {
    Lanes sum{};
    for (std::size_t p = 0; p <= j / kLanes; ++p) sum += upper_[j * packs_ + p] * vector[p];
    scratch_[j] = lane_sum(sum);
    const double* row = scalars(upper_.data()) + j;
    for (std::size_t p = j / kLanes; p < packs_; ++p) {
      column(j)[p] = combine(&upper_[p], packs_, row, stride, std::max(j, p * kLanes), size_);
    }
  }
  for (std::size_t p = 0; p < packs_; ++p) {
    vector[p] = combine(&upper_[p], packs_, scratch_.data(), 1, p * kLanes, size_);
  }
}

void SpdInverse::apply_small(const Lanes* vectors, std::size_t count, Lanes* result) {
  for (std::size_t k = 0; k < count; ++k) {
    const double* in = scalars(vectors + k * packs_);
    double* out = scalars(result + k * packs_);
    std::fill_n(out, size_, 0.0);
    for (std::size_t j = 0; j < size_; ++j) {
      out[j] += at(j, j) * in[j];
      for (std::size_t i = j + 1; i < size_; ++i) {
        out[i] += at(i, j) * in[j];
        out[j] += at(i, j) * in[i];
      }
    }
  }
}

bool SpdInverse::invert_large(Lanes* vector) {
  const int size = static_cast<int>(size_);
  const int stride = static_cast<int>(packs_ * kLanes);
  const int one = 1;
  double* matrix = scalars(matrix_.data());
  int info = 0;
  const BlasScope scope;
  blas()->dpotrf("L", &size, matrix, &stride, &info, 1);
  if (info != 0) return false;
  log_determinant_ = 0;
  for (std::size_t j = 0; j < size_; ++j) log_determinant_ += 2 * std::log(at(j, j));
  blas()->dtrsv("L", "N", "N", &size, matrix, &stride, scalars(vector), &one, 1, 1, 1);
  blas()->dtrsv("L", "T", "N", &size, matrix, &stride, scalars(vector), &one, 1, 1, 1);
  invert_triangle(matrix, size, stride);
  blas()->dlauum("L", &size, matrix, &stride, &info, 1);
  return info == 0 && std::isfinite(log_determinant_);
}

void SpdInverse::apply(const Lanes* vectors, std::size_t count, Lanes* result) {
  if (!upper_.empty()) return apply_small(vectors, count, result);
  const int size = static_cast<int>(size_);
  const int stride = static_cast<int>(packs_ * kLanes);
  const int columns = static_cast<int>(count);
  const double one = 1;
  const double zero = 0;
  const BlasScope scope;
  blas()->dsymm("L", "L", &size, &columns, &one, scalars(matrix_.data()), &stride, scalars(vectors),
                &stride, &zero, scalars(result), &stride, 1, 1);
}

}  // namespace surestep
