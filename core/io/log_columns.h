#pragma once

#include <array>

#include "core/base/option.h"
#include "core/io/csv.h"

namespace surestep {

// Finds a recording's columns by the joints' names and the words that recorders use.

// In a log of set points, those stand in the place of the forces.
enum Quantity : size_t { kPosition, kVelocity, kForce, kQuantities };
// A trajectory may have targets for its positions, and a log may not.
enum class TableKind { kForceLog, kSetPointLog, kTrajectory };
const Names& quantity_names(TableKind kind = TableKind::kForceLog);

// A header in lower case, and its unit. "pos (deg)", "time [ms]" and "time_ms" have one;
// "position[0]" has none.
std::pair<std::string, std::string> without_unit(const std::string& header);

// Where one joint's quantity stands.
struct Channel {
  // One column. Or, where each row names its joints as a JointState does, pairs of a column of
  // values and the column that has their joint's name.
  std::vector<std::pair<size_t, std::optional<size_t>>> columns;
  std::string word;  // by which it was found
  std::string unit;  // in lower case, if the header or a row of units gives one

  explicit operator bool() const { return !columns.empty(); }
};

class LogColumns {
 public:
  // `given` maps "time" and "JOINT.QUANTITY" to columns. `order` names the joints as the file
  // numbers them.
  LogColumns(const CsvTable& table, const Names& joints, const Settings& given, const Names& order,
             TableKind kind);

  const Channel& channel(size_t joint, Quantity quantity) const { return found_[joint][quantity]; }
  size_t time_column() const { return time_; }
  // That of the nanoseconds, where the time's own has whole seconds.
  std::optional<size_t> fraction_column() const { return fraction_; }
  // The time is a message's own, so rows of other topics have none.
  bool is_stamped() const { return is_stamped_; }
  std::string unit_of(size_t column) const;
  // 1 if the first row holds units.
  size_t first_row() const { return first_row_; }
  // Whether any column was told from others by its number alone.
  bool is_numbered() const { return numbered_; }
  // The columns that are neither a time nor a position.
  Names unused() const;
  // A value per row from first_row() on, and NaN where there is none.
  Vector values(size_t joint, Quantity quantity) const;

 private:
  void find_time(const Settings& given);
  std::optional<size_t> find_stamp(const Settings& given);

  const CsvTable& table_;
  Names slots_;  // by joint: the name that the file's rows give it
  std::vector<std::array<Channel, kQuantities>> found_;
  size_t time_ = 0, first_row_ = 0;
  bool numbered_ = false;
  std::optional<size_t> fraction_;
  bool is_stamped_ = false;
};

}  // namespace surestep
