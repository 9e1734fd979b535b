#pragma once

#include "core/control/servo_options.h"
#include "core/control/target.h"

namespace surestep {

class CsvTable;

struct JointPath {
  std::vector<Spline> splines;  // one per joint
  PathMiss miss;
};

// `reference_file`, in seconds from its first row and in radians. Throws where the file is plainly
// in other units, and adds to `warnings` where it may be.
JointPath read_path(const Task& task, const Plant& plant, Names& warnings);

// The two halves of that, for a plant whose joints have a column each.
struct PathColumns {
  std::vector<Vector> times, values;
  Vector roundings;
};
PathColumns read_path_columns(const CsvTable& table, const Task& task, const Plant& plant,
                              Names& warnings, const Settings& given = {});
std::vector<Spline> smooth_splines(const std::string& file, PathColumns path, Names& warnings);

}  // namespace surestep
