# Answers simtest's requests, with base R alone. A line of input says that a request is in its file,
# and the given mark on the output that the reply is in another, as JSON.
local(envir = new.env(parent = baseenv()), {
  folder <- Sys.getenv("SIMTEST_R_FOLDER")
  mark <- Sys.getenv("SIMTEST_R_MARK")
  loaded <- list()
  failures <- c("no_data", "not_converged", "not_identifiable")

  # In the C locale, as in many batch jobs, R finds no path with an accent, and mangles such text in code.
  for (locale in c("C.UTF-8", "en_US.UTF-8", ".UTF-8")) {
    if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
  }

  # All that base R reads or writes passes through these two, so a run can learn which files a fit rests on.
  opened <- list()
  note <- function(path, mode) {
    if (!is.character(path) || length(path) != 1 || path %in% c(NA, "", "stdin")) return()
    path <- path.expand(path)
    if (!grepl("^([/\\\\]|[[:alpha:]]+:)", path)) path <- file.path(getwd(), path)
    if (!any(startsWith(path, c(folder, paste0(c(R.home(), .libPaths()), "/"))))) {
      opened[[path]] <<- isTRUE(opened[[path]]) || any(grepl("[wa+]", mode))
    }
  }
  for (name in c("file", "gzfile")) {
    opener <- get(name, baseenv())
    body(opener) <- call("{", as.call(list(note, quote(description), quote(open))), body(opener))
    unlockBinding(name, baseenv())
    assign(name, opener, baseenv())
    lockBinding(name, baseenv())
  }

  quoted <- function(text) {
    if (is.na(text)) return("null")
    if (Encoding(text) != "UTF-8" && !validUTF8(text)) text <- enc2utf8(text)
    bytes <- as.integer(charToRaw(text))
    parts <- as.list(as.raw(bytes))
    special <- bytes < 32 | bytes == 34 | bytes == 92
    parts[special] <- lapply(sprintf("\\u%04x", bytes[special]), charToRaw)
    rawToChar(c(as.raw(34), unlist(parts), as.raw(34)))
  }

  json <- function(x) {
    if (is.null(x)) return("null")
    if (is.list(x)) {
      items <- vapply(x, json, "")
      if (is.null(names(x))) return(paste0("[", paste(items, collapse = ","), "]"))
      return(paste0("{", paste(vapply(names(x), quoted, ""), items, sep = ":", collapse = ","), "}"))
    }
    if (is.logical(x)) {
      items <- ifelse(is.na(x), "null", ifelse(x, "true", "false"))
    } else if (is.numeric(x)) {
      items <- ifelse(is.na(x), "null", sub("Inf", "Infinity", sprintf("%.17g", as.double(x)), fixed = TRUE))
    } else {
      text <- as.character(x)
      distinct <- unique(text)
      items <- vapply(distinct, quoted, "")[match(text, distinct)]
    }
    paste0("[", paste(items, collapse = ","), "]")
  }

  # Only a constant is evaluated, since any other default may need the data.
  described <- function(default) {
    constant <- all(all.names(default) %in% c("c", "-", "+", "*", "/", "^", "("))
    list(value = if (constant) tryCatch(eval(default, baseenv()), error = function(e) NULL))
  }

  # The function that a statement defines, unless it may be a method, which is called without being named.
  defined <- function(statement, where) {
    assigns <- is.call(statement) && is.name(statement[[1]]) && as.character(statement[[1]]) %in% c("<-", "=")
    if (!assigns || !is.name(statement[[2]])) return("")
    if (!is.call(statement[[3]]) || !identical(statement[[3]][[1]], as.name("function"))) return("")
    parts <- strsplit(as.character(statement[[2]]), ".", fixed = TRUE)[[1]]
    generics <- setdiff(Reduce(function(a, b) paste(a, b, sep = "."), parts[-length(parts)], accumulate = TRUE), "")
    if (any(vapply(generics, exists, NA, where, mode = "function"))) "" else as.character(statement[[2]])
  }

  load_file <- function(request) {
    # What a file sources stays its own, so that two estimators' helpers cannot be mixed up.
    shims <- new.env(parent = globalenv())
    own <- new.env(parent = shims)
    shims$source <- function(file, local = FALSE, ...) {
      where <- if (isTRUE(local)) parent.frame() else if (is.environment(local)) local else own
      base::source(file, local = where, ...)
    }
    code <- parse(text = request$text, srcfile = srcfilecopy(request$name, request$text), encoding = "UTF-8")
    for (k in seq_along(code)) {
      line <<- attr(code, "srcref")[[k]][1]
      eval(code[[k]], own)
    }
    line <<- NULL
    loaded[[request$key]] <<- own
    functions <- lapply(Filter(is.function, mget(ls(own), own)), function(found) {
      arguments <- as.list(formals(args(found)))
      required <- vapply(arguments, identical, NA, quote(expr = ))
      list(names = as.character(names(arguments)), required = required, defaults = lapply(arguments[!required], described))
    })
    installed <- Filter(function(name) nzchar(system.file(package = name)), as.character(request$packages))
    versions <- sapply(installed, function(name) format(utils::packageVersion(name)), simplify = FALSE)
    statements <- lapply(seq_along(code), function(k) {
      list(defines = defined(code[[k]], own), lines = as.integer(attr(code, "srcref")[[k]])[7:8])
    })
    list(functions = functions, statements = statements, versions = c(list(R = format(getRversion())), versions))
  }

  fit <- function(request) {
    tables <- lapply(request$tables, function(table) {
      structure(lapply(table, function(x) if (is.factor(x)) as.character(x) else x),
                row.names = .row_names_info(table, 0L), class = "data.frame")
    })
    scope <- list2env(list(data = structure(tables, end = request$end)), parent = loaded[[request$key]])
    # The data go by name, which keeps them out of the messages that quote a call.
    found <- eval(as.call(c(as.name(request[["function"]]), quote(data), request$settings)), scope)
    if (!is.data.frame(found)) return(list(class = class(found)[1]))
    names(found)[is.na(names(found))] <- "NA"
    flat <- vapply(found, function(column) is.atomic(column) && length(column) == nrow(found), NA)
    list(columns = as.list(found)[flat], nested = names(found)[!flat], names = names(found))
  }

  answer <- function(request) {
    warned <- character()
    opened <<- list()
    line <<- NULL
    reply <- tryCatch(
      withCallingHandlers(
        {
          setwd(request$folder)
          suppressWarnings(set.seed(request$seed, "Mersenne-Twister", "Inversion", "Rejection"))
          if (is.null(request$text)) fit(request) else load_file(request)
        },
        warning = function(condition) {
          if (length(warned) < 20) warned <<- unique(c(warned, conditionMessage(condition)))
          tryInvokeRestart("muffleWarning")
        }
      ),
      error = function(condition) {
        call <- conditionCall(condition)
        list(error = paste(conditionMessage(condition), collapse = " "), line = line,
             call = if (is.call(call) && is.name(call[[1]])) as.character(call[[1]]),
             status = intersect(class(condition), failures))
      }
    )
    c(reply, list(warnings = warned, opened = opened))
  }

  line <- NULL
  repeat {
    input <- file("stdin")
    asked <- readLines(input, 1)
    close(input)
    if (!length(asked)) break
    path <- file.path(folder, "request")
    reply <- json(answer(unserialize(readBin(path, "raw", file.size(path)))))
    while (sink.number() > 0) sink()
    sink(type = "message")
    writeBin(charToRaw(reply), file.path(folder, "reply"))
    cat(mark, "\n", sep = "")
    flush(stdout())
  }
})
