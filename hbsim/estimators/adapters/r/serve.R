# Serves hbsim's requests until standard input ends.
#
# A message is a count, and then that many vectors. A vector is its kind (0 numbers, 1 texts,
# 2 flags), its length, and its elements: doubles, or UTF-8 bytes after their count. A request is
# the function's name, the working folder, the fits to forget, and the arguments. A reply is the
# error if there was one, the warnings, and the values. Nothing that arrives is parsed as code.

local({
  requests <- file("stdin", "rb")
  replies <- file(commandArgs(TRUE)[1], "wb", raw = TRUE)
  fits <- new.env()

  integers <- function(count) readBin(requests, "integer", count)

  read_vector <- function(...) {
    head <- integers(2)
    if (head[1] == 1) {
      texts <- vapply(seq_len(head[2]), function(i) rawToChar(readBin(requests, "raw", integers(1))), "")
      Encoding(texts) <- "UTF-8"
      return(texts)
    }
    numbers <- readBin(requests, "double", head[2])
    if (head[1] == 2) numbers != 0 else numbers
  }

  write_vector <- function(vector) {
    writeBin(c(as.integer(is.character(vector)), length(vector)), replies)
    if (!is.character(vector)) return(writeBin(as.double(vector), replies))
    for (bytes in lapply(enc2utf8(vector), charToRaw)) {
      writeBin(length(bytes), replies)
      writeBin(bytes, replies)
    }
  }

  # Each fit runs its script anew in an empty workspace, so that no fit depends on those before it.
  run_script <- function(path) {
    rm(list = setdiff(ls(globalenv(), all.names = TRUE), ".Random.seed"), envir = globalenv())
    scope <- new.env(parent = globalenv())
    scope$source <- function(file, ...) {
      beside <- file.path(dirname(path), file)
      sys.source(if (file.exists(beside)) beside else file, scope)
    }
    eval(parse(path, keep.source = FALSE, encoding = "UTF-8"), scope)
    if (!is.function(scope$estimate)) stop("it must define estimate <- function(x) function(at) ...")
    scope
  }

  packages_named_in <- function(path) {
    tokens <- getParseData(parse(path, keep.source = TRUE, encoding = "UTF-8"))
    tokens <- tokens[tokens$terminal, ]
    argument_of <- function(names) {
      at <- which(tokens$token == "SYMBOL_FUNCTION_CALL" & tokens$text %in% names)
      at <- at[tokens$token[at + 2] == "STR_CONST" | tokens$text[at + 3] == ")"]
      gsub("[\"']", "", tokens$text[at + 2])
    }
    named <- c(tokens$text[tokens$token == "SYMBOL_PACKAGE"], argument_of(c("library", "require")))
    optional <- argument_of("requireNamespace")
    c(setdiff(named, optional), Filter(is_installed, optional))
  }

  is_installed <- function(package) nzchar(system.file(package = package))

  served <- list(
    # The packages that are missing; the versions of R and of the others; the most columns.
    inspect = function(paths) {
      packages <- sort(unique(as.character(unlist(lapply(paths, packages_named_in)))))
      absent <- as.character(Filter(Negate(is_installed), packages))
      if (length(absent)) return(list(absent, character(), numeric()))
      versions <- vapply(packages, function(name) format(packageVersion(name)), "")
      limit <- as.numeric(run_script(paths[1])$max_dimension)
      for (package in packages) loadNamespace(package)
      list(absent, paste(c("R", packages), c(format(getRversion()), versions)), limit)
    },
    fit = function(id, path, seed, columns, x, names, ...) {
      RNGkind("default", "default", "default")
      set.seed(seed)
      estimate <- run_script(path)$estimate
      x <- matrix(x, ncol = columns, byrow = TRUE)
      density <- do.call("estimate", c(quote(x), setNames(list(...), names)))
      if (!is.function(density)) stop("estimate(x) must return a function of the points")
      assign(sprintf("%.0f", id), density, envir = fits)
      list()
    },
    # The values, and whether they are logarithms.
    evaluate = function(id, columns, at) {
      density <- get(sprintf("%.0f", id), envir = fits)
      at <- matrix(at, ncol = columns, byrow = TRUE)
      has_log <- "log" %in% names(formals(density))
      list(as.numeric(if (has_log) density(at, log = TRUE) else density(at)), has_log)
    }
  )

  while (length(count <- integers(1))) {
    request <- lapply(seq_len(count), read_vector)
    failure <- notes <- character()
    values <- tryCatch(
      withCallingHandlers(
        {
          setwd(request[[2]])
          rm(list = intersect(sprintf("%.0f", request[[3]]), ls(fits)), envir = fits)
          do.call(served[[request[[1]]]], request[-(1:3)])
        },
        warning = function(warning) {
          notes <<- union(notes, conditionMessage(warning))
          invokeRestart("muffleWarning")
        }
      ),
      error = function(error) {
        failure <<- conditionMessage(error)
        list()
      }
    )
    writeBin(2L + length(values), replies)
    for (vector in c(list(failure, notes), values)) write_vector(vector)
    flush(replies)
    flush(stdout())
  }
})
