#pragma once

#include "core/io/json_place.h"
#include "core/learning/residual_fit.h"

// Heavy: include it from source files only.
namespace surestep {

Json matrix_json(const Matrix& matrix);
Json residual_json(const ResidualFit& residual);
// Also checks that `fit` has the GPs that go with it.
ResidualFit read_residual(const Place& place, const Fit& fit);

}  // namespace surestep
