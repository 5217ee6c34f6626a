package cmd

import "github.com/spf13/cobra"

func (a *app) newKeys() *cobra.Command { return nil }
