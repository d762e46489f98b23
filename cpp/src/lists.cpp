#include "lists.hpp"

#include "crs.hpp"

#include <Tpetra_CrsMatrix.hpp>
#include <Tpetra_Vector.hpp>
#include <algorithm>
#include <unke/detail/bridging.hpp>
#include <unke/detail/teuchos.hpp>
#ifdef UNKE_HAVE_XPETRA
#include "underneath.hpp"
#define AND_XPETRA(...) , __VA_ARGS__
#else
#define AND_XPETRA(...)
#endif

// Applications put FROSch's enumeration into their lists. This is the same type, without its
// header.
namespace FROSch {
enum DofOrdering { NodeWise = 0, DimensionWise = 1, Custom = 2 };
}

namespace unke::detail {
namespace {

using Teuchos::any;
using Teuchos::ParameterList;
using Teuchos::RCP;

/// The types that an object may come as.
template <class... Types>
struct OneOf {
  template <class Use>
  static bool single(const any& value, Use use) {
    return visit<Types...>(value, use);
  }

  /// Calls `use(index, item)` for an array of them.
  template <class Use>
  static bool each(const any& value, Use use) {
    return visit<Teuchos::ArrayRCP<Types>..., Teuchos::Array<Types>...>(
        value, [&](const auto& items) {
          for (std::size_t index = 0; index < static_cast<std::size_t>(items.size()); ++index)
            use(index, items[index]);
        });
  }

  using Arrays = OneOf<Teuchos::ArrayRCP<Types>...>;
};

template <class... Types>
using PointerTo = OneOf<RCP<Types>..., RCP<const Types>...>;

/// Tpetra's or Xpetra's, as for the multivector.
template <class Map>
auto copyOf(const Map& map) -> decltype(map.getMinAllGlobalIndex(), bridge::Map()) {
  bridge::Map copy{true, {}};
  const auto ids = globalIds(map);
  copy.ids.reserve(ids.size());
  std::copy(ids.begin(), ids.end(), std::back_inserter(copy.ids));
  return copy;
}

template <class Vectors>
auto copyOf(const Vectors& vectors) -> decltype(vectors.getNumVectors(), bridge::Table()) {
  bridge::Table copy{true, copyOf(*vectors.getMap()).ids, vectors.getNumVectors(), {}};
  for (std::size_t column = 0; column < copy.columns; ++column) {
    const auto values = vectors.getData(column);
    for (std::size_t row = 0; row < copy.ids.size(); ++row) {
      const Wide<typename Vectors::scalar_type> value = values[row];
      for (const double part : asDoubles(&value, 1)) copy.values.push_back(part);
    }
  }
  return copy;
}

/// Of complex entries, the real parts.
template <class SC, class LO, class GO, class NO>
bridge::Sparse copyOf(const Tpetra::RowMatrix<SC, LO, GO, NO>& matrix) {
  if (!matrix.isFillComplete()) throw Error("a matrix in the list must be fill complete");
  bridge::Sparse copy{true, copyOf(*matrix.getRowMap()).ids, {0}, {}, {}};
  for (std::size_t row = 0; row < copy.row_ids.size(); ++row)
    copy.offsets.push_back(copy.offsets.back() + matrix.getNumEntriesInLocalRow(row));
  forEachEntry(matrix, [&](LO, GO column, SC value) {
    copy.columns.push_back(column);
    copy.values.push_back(std::real(value));
  });
  return copy;
}

#ifdef UNKE_HAVE_XPETRA
template <class SC, class LO, class GO, class NO>
bridge::Sparse copyOf(const Xpetra::Matrix<SC, LO, GO, NO>& matrix) {
  const auto tpetra = underneath(&matrix);
  if (tpetra.is_null()) throw Error("an Xpetra matrix in the list must not be blocked");
  return copyOf(*tpetra);
}
#endif

/// A null pointer gives an object that is not `given`.
template <class Object>
auto copyOf(const RCP<Object>& object) {
  using Copy = decltype(copyOf(*object));
  return object.is_null() ? Copy{} : copyOf(*object);
}

template <class SC, class LO, class GO, class NO, class Real = decltype(std::real(SC()))>
using Coordinates = PointerTo<Tpetra::MultiVector<Real, LO, GO, NO>,
                              Tpetra::MultiVector<double, LO, GO, NO> AND_XPETRA(
                                  Xpetra::MultiVector<Real, LO, GO, NO>)>;

struct Entries {
  const ParameterList& list;

  /// Calls `take(value)` if the `key` is there, which returns whether the type is as `expected`.
  template <class Take>
  void operator()(const std::string& key, const std::string& expected, Take take) const {
    const auto* entry = list.getEntryPtr(key);
    if (entry && !take(entry->getAny()))
      throw Error("the parameter \"" + key + "\" is of type " + entry->getAny().typeName() +
                  ", but must be " + expected);
  }
};

} // namespace

template <class SC, class LO, class GO, class NO>
bridge::Spaces Objects<SC, LO, GO, NO>::spaces(const ParameterList& list) {
  using Matrices =
      PointerTo<Tpetra::CrsMatrix<SC, LO, GO, NO>,
                Tpetra::CrsMatrix<double, LO, GO, NO> AND_XPETRA(Xpetra::Matrix<SC, LO, GO, NO>)>;
  const Entries read{list};
  bridge::Spaces spaces{};
  const auto readMatrix = [&](const char* key, bridge::Sparse& copy) {
    read(key, "an RCP to a Tpetra or Xpetra matrix", [&](const any& value) {
      return Matrices::single(value, [&](const auto& matrix) { copy = copyOf(matrix); });
    });
  };
  readMatrix("Coarse Basis", spaces.coarse_basis);
  readMatrix("Schur Complement Matrix", spaces.schur_complement);
  readMatrix("D1", spaces.curl);
  readMatrix("D0", spaces.gradient);
  if (!spaces.gradient.given) return spaces;
  read("Coordinates", "an RCP to a Tpetra or Xpetra multivector", [&](const any& value) {
    return Coordinates<SC, LO, GO, NO>::single(
        value, [&](const auto& vectors) { spaces.vertices = copyOf(vectors); });
  });
  if (!spaces.vertices.given) throw Error("\"D0\" needs the \"Coordinates\" of its vertices");
  return spaces;
}

template <class SC, class LO, class GO, class NO>
std::vector<bridge::Block> Objects<SC, LO, GO, NO>::blocks(const ParameterList& list) {
  using Maps = PointerTo<Tpetra::Map<LO, GO, NO> AND_XPETRA(Xpetra::Map<LO, GO, NO>)>;
  using Vectors =
      PointerTo<Tpetra::MultiVector<SC, LO, GO, NO>,
                Tpetra::Vector<SC, LO, GO, NO> AND_XPETRA(Xpetra::MultiVector<SC, LO, GO, NO>)>;
  using Integers = OneOf<unsigned, int, FROSch::DofOrdering>;

  std::vector<bridge::Block> blocks;
  const auto block = [&](std::size_t index) -> bridge::Block& {
    while (blocks.size() <= index) blocks.push_back({{}, {}, {}, -1, -1, {}, {}});
    return blocks[index];
  };
  const Entries read{list};
  // An object may be given for the first block, or in an array under "<key> Vector" for all.
  const auto readObjects = [&](auto types, const std::string& key, const std::string& kind,
                               auto member) {
    const auto store = [&](std::size_t index, const auto& object) {
      block(index).*member = copyOf(object);
    };
    const auto storeFirst = [&](const auto& object) { store(0, object); };
    if (key != "Nodes Map")
      read(key, "an RCP to a Tpetra or Xpetra " + kind,
           [&](const any& value) { return types.single(value, storeFirst); });
    read(key + " Vector",
         "an ArrayRCP with an RCP to a Tpetra or Xpetra " + kind + " for each block",
         [&](const any& value) { return types.each(value, store); });
  };
  const auto readIntegers = [&](const std::string& key, auto member) {
    const auto store = [&](std::size_t index, std::int64_t integer) {
      block(index).*member = integer;
    };
    read(key, "an ArrayRCP of integers",
         [&](const any& value) { return Integers::each(value, store); });
  };

  block(0);
  readObjects(Maps(), "Repeated Map", "map", &bridge::Block::repeated);
  readObjects(Maps(), "Nodes Map", "map", &bridge::Block::nodes);
  readObjects(Coordinates<SC, LO, GO, NO>(), "Coordinates List", "multivector",
              &bridge::Block::coordinates);
  readObjects(Vectors(), "Null Space", "multivector", &bridge::Block::null_space);
  readIntegers("DofsPerNode Vector", &bridge::Block::dofs_per_node);
  readIntegers("DofOrdering Vector", &bridge::Block::ordering);
  read("Dofs Maps Vector", "an ArrayRCP with an ArrayRCP of maps for each block",
       [&](const any& value) {
         return Maps::Arrays::each(value, [&](std::size_t index, const auto& maps) {
           for (const auto& map : maps) block(index).components.push_back(copyOf(map));
         });
       });
  return blocks;
}

#define INSTANTIATE(LO, GO, NO) UNKE_FOR_SCALARS(Objects, LO, GO, NO)
UNKE_FOR_NODES(INSTANTIATE)

} // namespace unke::detail
