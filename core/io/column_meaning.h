#pragma once

#include "core/io/column_choice.h"

namespace surestep {

// In a log of set points, those stand in the place of the forces.
enum Quantity : size_t { kPosition, kVelocity, kForce, kQuantities };
// A trajectory may have targets for its positions, and a log may not.
enum class TableKind { kForceLog, kSetPointLog, kTrajectory };
const Names& quantity_names(TableKind kind = TableKind::kForceLog);

// What a header says of its column, in the words that recorders use.
struct ColumnMeaning {
  ColumnMeaning(const std::string& header, const Names& joints, TableKind kind);

  std::optional<size_t> joint;   // by its name
  std::optional<size_t> number;  // otherwise
  Names family;                  // the header's words but for that number
  std::optional<Quantity> quantity;
  std::string word;  // that told the quantity
  bool holds_names = false;
  // As in ColumnMatch.
  int rank = 0;
  std::set<std::string> further;
};

}  // namespace surestep
