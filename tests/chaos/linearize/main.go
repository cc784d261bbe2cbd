// Command linearize has Porcupine judge the histories of registers.
//
// Each line of input is one history: a JSON list of operations [isWrite, value, call, return].
// A register starts at 0. For each line it prints "Ok", "Illegal", or "Unknown" if it ran out of time.
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/anishathalye/porcupine"
)

const patience = time.Minute

type access struct {
	isWrite bool
	value   int64
}

var register = porcupine.Model{
	Init: func() any { return int64(0) },
	Step: func(state, input, _ any) (bool, any) {
		a := input.(access)
		return a.isWrite || a.value == state.(int64), a.value
	},
}

func main() {
	in := json.NewDecoder(bufio.NewReader(os.Stdin))
	out := bufio.NewWriter(os.Stdout)
	for {
		var rows [][4]int64
		if err := in.Decode(&rows); err == io.EOF {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		history := make([]porcupine.Operation, len(rows))
		for i, row := range rows {
			history[i] = porcupine.Operation{Input: access{row[0] != 0, row[1]}, Call: row[2], Return: row[3]}
		}
		fmt.Fprintln(out, porcupine.CheckOperationsTimeout(register, history, patience))
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}
