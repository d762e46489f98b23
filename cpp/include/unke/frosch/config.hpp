// The macros by which applications ask what FROSch was built with.
#pragma once

#include <Xpetra_config.hpp>

#define HAVE_SHYLU_DDFROSCH_STRATIMIKOS
#define HAVE_SHYLU_DDFROSCH_THYRA
#if __has_include(<BelosXpetraAdapter.hpp>)
#define HAVE_SHYLU_DDFROSCH_BELOS
#endif
#if __has_include(<Ifpack2_config.h>)
#define HAVE_SHYLU_DDFROSCH_IFPACK2
#endif
#if __has_include(<MueLu_config.hpp>)
#define HAVE_SHYLU_DDFROSCH_MUELU
#endif
#ifdef HAVE_XPETRA_EPETRA
#define HAVE_SHYLU_DDFROSCH_EPETRA
#endif
#if __has_include(<EpetraExt_config.h>)
#define HAVE_SHYLU_DDFROSCH_EPETRAEXT
#endif
#if __has_include(<hdf5.h>)
#define HAVE_SHYLU_DDFROSCH_HDF5
#endif
